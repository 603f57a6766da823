//! What an evolution takes, from the subspaces that its start may lie in.

use std::sync::Arc;

use hilbert::operator::{Budget, Lowered};
use hilbert::{Arena, Error, Footprint, Key, Measuring, Result, Subspace};
use itertools::Itertools;

use super::drives::{DRIVE, POTENTIAL};
use super::settings::{EvolutionSettings, Initial};
use super::start::START;
use crate::measure::Hops;
use crate::plan::Residual;
use crate::tasks::{Cost, NeededStates, Needs, Planned, Task, TaskKind};
use crate::wavefunction::motion::{Amplitudes, Laws, Room, check_rounding};
use crate::wavefunction::{Cut, ProductState};
use crate::{Domain, Eigenproblem, SearchPlan};

pub(super) const APPLY: Key = Key::Other("evolution.apply");
/// The residual of the lowest state is this share of the tolerance, in the model's unit, and at least the second number.
const RESIDUAL: [f64; 2] = [0.05, 1e-13];
/// A plan looks at so many of the largest blocks that the lowest state may lie in.
const SAMPLED_BLOCKS: usize = 4;
/// A constant H takes about so many products for each unit of its summed terms times the time, and a driven one so many.
const PRODUCTS: [f64; 2] = [0.35, 1.5];

pub struct EvolutionPlan {
    pub(super) settings: EvolutionSettings,
    pub(super) product: Option<ProductState>,
    pub(super) laws: Laws,
    pub(super) amplitudes: Amplitudes,
    pub(super) hops: Option<Hops>,
    /// The most entries that the state may have.
    pub entries: f64,
    /// About how many products with H it takes.
    pub products: f64,
    pub(super) cost: Cost,
}

impl Task for EvolutionSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Evolution
    }

    fn needs(&self) -> Needs {
        let is_solved = matches!(self.start, Initial::Lowest);
        Needs {
            states: if is_solved { NeededStates::GroundLevel } else { NeededStates::Given },
            asked_by: Some((Key::Other("evolution.times"), "evolve a state")),
            takes_sparse_storage: false,
            takes_ranks: true,
            residual: is_solved.then(|| Residual {
                share: (RESIDUAL[0] * self.tolerance).max(RESIDUAL[1]),
                energy: f64::MAX,
            }),
        }
    }

    fn plan(&self, own: &SearchPlan) -> Result<Box<dyn Planned>> {
        self.check()?;
        if let Some(observable) = own.settings.observables.iter().find(|own| own.is_a_transition()) {
            return Err(observable.refusal("it is between two states, and an evolution has one at each time"));
        }
        let product = self.product_state(own)?;
        let (problem, domain) = match (&product, &self.start) {
            (Some(product), _) => (&product.problem, product.domain.clone()),
            (_, Initial::Given(psi)) => (&own.problem, psi.domain().clone()),
            _ => (&own.problem, Domain::new(&own.problem, &own.system, &own.resources)),
        };
        let problem =
            Eigenproblem { model: self.quench.clone().unwrap_or(problem.model.clone()), ..problem.clone() };
        let (operators, formulas) = self.all_drives(&*problem.model, &*domain.space)?;
        let is_quenched = |error: &Error| error.key.is_none() && self.quench.is_some();
        let laws = Laws::new(&problem, &operators, &domain).map_err(|error| {
            if is_quenched(&error) { error.under(Key::Other("evolution.quench")) } else { error }
        })?;
        if laws.moves_the_start() && own.resources.ranks > 1 {
            return Err(Error::at(DRIVE, "an H(t) that changes the electrons of a spin is not distributed over MPI ranks, unless the model does so too").help("run on one rank"));
        }
        if own.settings.measures_current
            && laws.drives[..self.drives.len()].iter().any(|drive| drive.moves_charge())
        {
            return Err(Error::at(
                DRIVE,
                "`current` cannot be measured here: a drive moves charge along ways that are not known",
            )
            .help("write the current of a bond as an operator in `expect`"));
        }
        let amplitudes = Amplitudes::new(formulas, laws.norms(), self.end(), self.tolerance);
        let of_amplitudes =
            |error: Error| error.under(if self.drives.is_empty() { POTENTIAL } else { DRIVE });
        if let Some(time) =
            self.times.iter().find(|&&time| !amplitudes.factors(time).iter().all(|factor| factor.is_finite()))
        {
            return Err(of_amplitudes(Error::input(format!("an amplitude is not finite at t = {time}"))));
        }
        let [action, driven] = amplitudes.survey().map_err(of_amplitudes)?;
        let candidates = self.candidates(own, product.as_ref(), &domain, &laws)?;
        let entries = |arenas: &Vec<Arena>| arenas.iter().map(|arena| arena.subspace.entries()).sum::<f64>();
        let arenas = candidates
            .into_iter()
            .max_by(|a, b| entries(a).total_cmp(&entries(b)))
            .filter(|arenas| !arenas.is_empty());
        let arenas = arenas.ok_or_else(nothing_left)?;
        let bound = arenas.iter().filter_map(|arena| arena.h.norm_bound()).fold(0.0, f64::max);
        check_rounding(bound * self.end() + action, self.tolerance)?;
        let products = PRODUCTS[0] * (bound * self.end() + action)
            + PRODUCTS[1] * bound * driven
            + 4.0 * self.times.len() as f64;
        let hops = own
            .settings
            .measures_current
            .then(|| Hops::for_measuring(&*problem.model, &*laws.space))
            .transpose()?;
        let cost = self.cost(own, &arenas, &laws, products)?;
        Ok(Box::new(EvolutionPlan {
            settings: self.clone(),
            product,
            laws,
            amplitudes,
            hops,
            entries: entries(&arenas),
            products,
            cost,
        }))
    }
}

pub(super) fn nothing_left() -> Error {
    Error::at(APPLY, "the start is zero, or `apply` leaves nothing of it")
}

impl EvolutionSettings {
    fn product_state(&self, own: &SearchPlan) -> Result<Option<ProductState>> {
        if !matches!(self.start, Initial::Lowest) && own.settings.names_a_symmetry() {
            return Err(Error::at(
                START,
                "a start is taken as it is, and never projected on a symmetry of [sector]",
            )
            .help("remove [sector]"));
        }
        let Initial::Product(configuration) = &self.start else { return Ok(None) };
        let product = ProductState::new(&own.problem, configuration, &own.resources)
            .map_err(|error| error.under(START))?;
        let charges = product.subspace.charges();
        match own.system.charges.includes(charges) && own.problem.request().has_parity_of(charges) {
            true => Ok(Some(product)),
            false => Err(Error::at(START, format!("the start has {charges}, which [sector] does not allow"))
                .help("remove [sector]")),
        }
    }

    /// The arenas of each start that there may be.
    fn candidates(
        &self,
        own: &SearchPlan,
        product: Option<&ProductState>,
        domain: &Domain,
        laws: &Laws,
    ) -> Result<Vec<Vec<Arena>>> {
        let largest = own
            .blocks
            .iter()
            .sorted_by_key(|&&block| std::cmp::Reverse(own.entries(block) as u64))
            .take(SAMPLED_BLOCKS);
        let starts: Vec<Vec<Arc<dyn Subspace>>> = match (product, &self.start) {
            (Some(product), _) => vec![vec![product.subspace.clone()]],
            (_, Initial::Given(psi)) => vec![psi.subspaces()?],
            _ => {
                largest.map(|&block| Vec::from_iter(own.sector(block).subspace(own.filling(block)))).collect()
            }
        };
        let lower = |operator| {
            domain.space.lower(operator, &mut Budget::default()).map_err(|error| error.in_operator(APPLY))
        };
        let apply = self.apply.as_ref().map(lower).transpose()?;
        let images = |start: Arc<dyn Subspace>| {
            let Some(operator) = &apply else { return vec![start] };
            let of_piece = |piece: Lowered| {
                let charges = start
                    .charges()
                    .after(piece.change())
                    .filter(|&charges| domain.space.states(charges) > 0.0)?;
                Some(start.images(&piece, charges).into_iter().map(|image| image.subspace))
            };
            domain
                .space
                .pieces(operator, start.charges())
                .into_iter()
                .filter_map(of_piece)
                .flatten()
                .collect()
        };
        let arenas = |starts: Vec<Arc<dyn Subspace>>| {
            let moved = starts
                .into_iter()
                .flat_map(images)
                .map(|start| if laws.moves_the_start() { laws.plain(start.charges()) } else { start });
            Ok(laws.arenas(moved, domain.sites)?.into_iter().map(|own| own.0).collect())
        };
        starts.into_iter().map(arenas).collect()
    }

    fn cost(&self, own: &SearchPlan, arenas: &[Arena], laws: &Laws, products: f64) -> Result<Cost> {
        let (settings, resources) = (&own.settings, &own.resources);
        let room = Room::new(arenas, self.times.len(), resources);
        let charges = arenas
            .iter()
            .map(|arena| arena.subspace.charges())
            .reduce(hilbert::Charges::shared_with)
            .unwrap_or_default();
        let footprint = Footprint {
            charges: arenas[0].subspace.charges(),
            vector_bytes: room.vector_bytes(),
            threads: resources.threads,
            ranks: resources.ranks,
        };
        let measuring = settings
            .observables
            .iter()
            .map(|&observable| laws.space.scratch_bytes(Measuring::Observable(observable), footprint));
        let cut =
            settings.entanglement.as_ref().map(|part| Cut::new(&*laws.space, part, charges)).transpose()?;
        let has_flip = matches!(arenas, [only] if only.subspace.has_spin_flip());
        let scratch =
            measuring.chain(cut.map(|cut| cut.bytes([true, has_flip], resources))).fold(0.0, f64::max);
        let entry_seconds = |arena: &Arena| {
            arena.subspace.entries() * 0.5 * arena.h.cost(arena.subspace.charges()).entry_seconds
        };
        let numbers = settings
            .observables
            .iter()
            .map(|observable| (own.system.sites as f64).powi(observable.array_rank().unwrap_or(2) as i32));
        Ok(Cost {
            // The start stays for the return probability, and what is measured is a copy.
            working_bytes: Some(room.bytes() + 2.0 * room.vector_bytes() + scratch),
            result_bytes: self.times.len() as f64
                * (2000.0 + 64.0 * (numbers.sum::<f64>() + settings.expectations.len() as f64)),
            core_seconds: products
                * (1 + laws.drives.len()) as f64
                * arenas.iter().map(entry_seconds).sum::<f64>(),
            saving: Some("take a start and drives that keep more symmetry"),
        })
    }
}
