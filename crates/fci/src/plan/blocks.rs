//! The blocks of a plan: their sizes, their names and their Hamiltonians.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use fock::sparse::SparseTables;
use hilbert::operator::Lowered;
use hilbert::{
    Basis, Charges, GroundState, Hamiltonian, Label, LabelledSector, Parities, Parity, QuantumNumbers,
    Sector, System, TotalSpin,
};
use itertools::Itertools;

use super::eigenproblem::Eigenproblem;
use super::hamiltonians::Hamiltonians;
use super::settings::Settings;
use crate::Resources;

/// A diagonal block of H, and so one eigenproblem: a spatial sector, and perhaps parities and a total spin in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub struct Block {
    pub sector: usize,
    pub spin: Option<TotalSpin>,
    pub parities: Parities,
}

/// A spatial sector's storage for each spin flip and each particle-hole parity, which are none, even or odd.
pub(super) type ByParities = [[OnceLock<Option<Arc<dyn Sector>>>; 3]; 3];

/// The states that are wanted at each momentum, or else in each irrep.
#[derive(Clone, Copy, Debug)]
pub struct Quota {
    pub states: usize,
    pub by_momentum: bool,
}

/// How the lowest states will be found. Nothing large has been allocated yet.
#[doc(hidden)]
pub struct SearchPlan {
    pub system: System,
    pub settings: Settings,
    pub resources: Resources,
    /// They stand in the order in which they are solved, and none is empty.
    pub blocks: Vec<Block>,
    pub problem: Eigenproblem,
    /// The total spins that the problem's charges allow, ascending.
    pub(crate) spins: Vec<TotalSpin>,
    /// The operators of the settings' `expectations`.
    pub(crate) expectations: Vec<Lowered>,
    pub(crate) quota: Option<Quota>,
    /// The most memory that a task works in beside the states that are held, and that which all their results take.
    pub(crate) task_bytes: Option<f64>,
    pub(crate) task_result_bytes: f64,
    pub(crate) sectors: Vec<LabelledSector>,
    /// The charges of the states that are wanted of each sector.
    pub(crate) fillings: Vec<Charges>,
    pub(super) by_parities: Vec<ByParities>,
    /// For each sector, those that make it up.
    pub(super) finer: Vec<Range<usize>>,
    /// The number of basis states that the charges, the momentum and the irrep name.
    pub(crate) dimension: f64,
    /// So many of those have the total spin, if one is named.
    pub(crate) states_of_its_spin: Option<f64>,
    /// The bytes of the largest vector of any block.
    pub(super) largest_vector: f64,
    pub(crate) hamiltonians: Arc<Hamiltonians>,
    pub(super) sparse_tables: OnceLock<SparseTables>,
    /// A plan for sparse storage has the same problem in dense storage here, if that fits and may be used.
    pub(crate) finish: Option<Box<SearchPlan>>,
}

#[doc(hidden)]
impl SearchPlan {
    pub fn labelled(&self, block: Block) -> &LabelledSector {
        &self.sectors[block.sector]
    }

    pub fn sector(&self, block: Block) -> &Arc<dyn Sector> {
        self.with_parities(block.sector, block.parities)
            .expect("a block has only parities that its sector can store")
    }

    /// The part of a sector with these parities, if it can be stored so.
    pub(crate) fn with_parities(&self, sector: usize, parities: Parities) -> Option<&Arc<dyn Sector>> {
        let whole = &self.sectors.get(sector)?.sector;
        match [parities.spin_flip, parities.particle_hole]
            .map(|parity| parity.map_or(0, |parity| 1 + parity as usize))
        {
            [0, 0] => Some(whole),
            [flip, hole] => self.by_parities[sector][flip][hole]
                .get_or_init(|| whole.with_parities(parities, self.fillings[sector]))
                .as_ref(),
        }
    }

    pub(crate) fn hamiltonian(&self, block: Block) -> Arc<dyn Hamiltonian> {
        self.hamiltonians.get(self.sector(block), self.charges(block))
    }

    /// H in a block's sector, at any Sz.
    pub(crate) fn build(&self, block: Block, charges: Charges) -> Arc<dyn Hamiltonian> {
        self.sector(block).build(charges, &self.resources.context)
    }

    /// The basis of that H.
    pub(crate) fn basis(&self, block: Block, charges: Charges) -> Arc<dyn Basis> {
        self.hamiltonians.basis(self.sector(block), charges)
    }

    /// The definite charges of a block's states.
    pub fn filling(&self, block: Block) -> Charges {
        self.fillings[block.sector]
    }

    /// How many degenerate states of the same Sz each solved state stands for.
    pub fn copies(&self, block: Block) -> usize {
        self.labelled(block).partners.len()
    }

    /// A total spin S is solved at Sz = S, where the space is smallest and no lower spin exists, unless
    /// a spin flip does as much.
    pub fn charges(&self, block: Block) -> Charges {
        let spin = block.spin.filter(|_| block.parities.spin_flip.is_none());
        spin.map_or(self.filling(block), |spin| spin.highest_weight(self.filling(block)))
    }

    /// The number of entries in a block's vectors.
    pub fn entries(&self, block: Block) -> f64 {
        self.sector(block).entries(self.charges(block))
    }

    /// Whether a block's storage also holds states that are not its own.
    pub(crate) fn is_constrained(&self, block: Block) -> bool {
        self.states_in(block) < self.entries(block)
    }

    /// The number of eigenstates in a block.
    pub(crate) fn states_in(&self, block: Block) -> f64 {
        let Some(spin) = block.spin else { return self.sector(block).dimension(self.filling(block)) };
        let sector = self.sector(Block { parities: Parities { spin_flip: None, ..block.parities }, ..block });
        let top = spin.highest_weight(self.filling(block));
        sector.dimension(top) - self.system.space.raised(top).map_or(0.0, |higher| sector.dimension(higher))
    }

    /// The number of eigenstates in all blocks and their copies.
    pub(crate) fn state_count(&self) -> f64 {
        self.blocks.iter().map(|&block| self.states_with_turns(block) * self.copies(block) as f64).sum()
    }

    /// What is known beforehand, if only one state is wanted.
    pub(crate) fn ground_state(&self, block: Block) -> GroundState {
        let settings = &self.settings;
        let is_asked = settings.options.states == 1 && !settings.per_sector && settings.all_blocks.is_none();
        // The lowest state of all spins says nothing of the block of another spin.
        let has_its_spin = |known: &GroundState| match *known {
            GroundState::Here(spin) => block.spin.is_none_or(|own| spin == Some(own)),
            GroundState::Isolated(spin) => block.spin.is_none_or(|own| spin == own),
            GroundState::Unknown => false,
        };
        let known = is_asked.then(|| self.sector(block).ground_state(self.charges(block)));
        known.filter(has_its_spin).unwrap_or(GroundState::Unknown)
    }

    /// The charges that a problem states, for these of the stored states. A molecule's differ by its frozen electrons.
    pub(crate) fn with_frozen(&self, charges: Charges) -> Charges {
        let frozen = (self.problem.charges.count() - self.system.charges.count()) as usize;
        Charges { particles: charges.particles.map(|active| active + frozen), ..charges }
    }

    /// The quantum numbers that all states of one of a block's copies have.
    pub(crate) fn numbers(&self, block: Block, partner: usize) -> QuantumNumbers {
        let label = self.labelled(block).partners[partner].label.clone();
        QuantumNumbers {
            label,
            spin: block.spin,
            particles: self.open_particles(block),
            twice_sz: self.only_twice_sz(block),
            parities: block.parities,
        }
    }

    /// Whether a block or one of its copies can hold a state with these numbers.
    pub(crate) fn may_hold(&self, block: Block, numbers: &QuantumNumbers) -> bool {
        (0..self.copies(block)).any(|partner| self.numbers(block, partner).agree_with(numbers))
    }

    /// Whether turning every spin over leaves H alone, but for a uniform field.
    pub(crate) fn can_turn_over(&self) -> bool {
        let flip = Parities { spin_flip: Some(Parity::Even), particle_hole: None };
        self.system.conserves_spin() || self.system.has_spin_flip || self.with_parities(0, flip).is_some()
    }

    /// Whether the spectra at ±Sz are the same, but for such a field.
    pub(crate) fn is_even_in_sz(&self) -> bool {
        self.can_turn_over() || self.system.has_time_reversal
    }

    /// The quantum numbers of a block as text, if it has any.
    pub(crate) fn name(&self, block: Block) -> Option<String> {
        let Label { momentum, irrep, parities } = &self.labelled(block).partners[0].label;
        let signed = |name: &'static str| move |parity: Parity| format!("{name} {parity}");
        let known = [
            self.open_particles(block).map(|count| format!("N = {count}")),
            self.open_sz(block).map(|sz| format!("Sz = {sz}")),
            momentum.as_ref().map(|k| format!("K = {}", hilbert::text::momentum(k))),
            irrep.as_ref().map(|irrep| format!("irrep {irrep}")),
            parities.map(|bits| format!("parities {bits}")),
            (self.finer.first().is_some_and(|finer| finer.contains(&block.sector))
                && momentum.is_none()
                && irrep.is_none())
            .then(|| format!("symmetry {}", block.sector)),
            block.spin.map(|spin| format!("S = {}", spin.value())),
            block.parities.spin_flip.filter(|_| block.spin.is_none()).map(signed("spin flip")),
            block.parities.particle_hole.map(signed("particle-hole")),
        ];
        Some(known.into_iter().flatten().join(", ")).filter(|name| !name.is_empty())
    }
}
