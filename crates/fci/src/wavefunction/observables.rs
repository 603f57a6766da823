//! Expectation values in a wavefunction. They are those of the normalized state.

use hilbert::operator::{Lowered, Operator};
use hilbert::{Footprint, Measuring, Observable, Result, Tensor};
use itertools::Itertools;
use num_complex::Complex64;

use super::part::Part;
use super::state::Wavefunction;
use super::sum::as_one;
use crate::Measurement;
use crate::measure::{LEADING, Measurable, Mixture};

impl Wavefunction {
    fn require_scratch(&self, part: &Part, work: Measuring<'_>) -> Result<()> {
        let (vector_bytes, threads) = (part.subspace().vector_bytes(), self.domain.resources.threads);
        let bytes = self
            .domain
            .space
            .scratch_bytes(work, Footprint { charges: part.charges(), vector_bytes, threads, ranks: 1 });
        self.domain.require_room(bytes, "the measurement")
    }

    /// ⟨ψ|O|ψ⟩ / ⟨ψ|ψ⟩.
    pub fn expect(&self, operator: &Operator) -> Result<Complex64> {
        let psi = self.normalized()?;
        self.work(|| {
            let operator = psi.lower(operator)?;
            psi.domain.space.check_expectation("the operator", &*operator)?;
            psi.mean_of(&operator)
        })
    }

    /// ⟨ψ|O|ψ⟩ of a unit vector.
    pub(crate) fn mean_of(&self, operator: &Lowered) -> Result<Complex64> {
        if let [only] = &self.parts[..] {
            self.require_scratch(only, Measuring::Expectation(&**operator))?;
            let (basis, x) = only.amplitudes();
            if let Some(value) = basis.expectation(&**operator, x, &only.operation) {
                return Ok(value);
            }
        }
        self.overlap(&self.acted_on(operator)?)
    }

    /// Measures any observable in the normalized state. It is never a mean over a degenerate level.
    pub fn measure(&self, observable: Observable) -> Result<Measurement<'static>> {
        self.measure_with_sublattices(observable).map(|measured| measured.0)
    }

    /// A structure factor comes with its matrices between the sites of a cell.
    #[doc(hidden)]
    pub fn measure_with_sublattices(
        &self,
        observable: Observable,
    ) -> Result<(Measurement<'static>, Vec<(Tensor, f64)>)> {
        let (psi, sites) = (self.normalized()?, self.domain.as_sites());
        self.domain.check(observable)?;
        if observable == Observable::Magnetization && psi.parts.len() > 1 {
            let of_site = |site| {
                [Operator::sx, Operator::sy, Operator::sz]
                    .iter()
                    .map(|of| Ok(psi.expect(&of(site))?.re + 0.0))
                    .collect()
            };
            return Ok((
                Measurement::Matrix((0..sites.count).map(of_site).collect::<Result<_>>()?),
                Vec::new(),
            ));
        }
        self.work(|| {
            // No other observable changes the charges, but it may lead from one symmetry to another.
            let of_fillings =
                psi.fillings.iter().map(|&charges| as_one(&psi.domain, &psi.parts_with(charges)));
            let members: Vec<Part> = of_fillings.flatten_ok().try_collect()?;
            for member in &members {
                let measured = member.subspace().measured_through(observable);
                self.domain.check(measured)?;
                psi.require_scratch(member, Measuring::Observable(measured))?;
            }
            if observable == Observable::Determinants {
                return Ok((leading(&members)?, Vec::new()));
            }
            let mixture = Mixture { sites, members };
            Ok((mixture.value(observable)?.into_owned(), mixture.sublattices(observable)?))
        })
    }
}

fn leading(parts: &[Part]) -> Result<Measurement<'static>> {
    let mut all = Vec::new();
    for part in parts {
        let (basis, x) = part.amplitudes();
        all.extend(
            basis
                .leading(LEADING, x, &part.operation)?
                .into_iter()
                .map(|(letters, z)| (letters, part.factor * z)),
        );
    }
    if parts.len() > 1 {
        all.sort_by(|a, b| b.1.norm().total_cmp(&a.1.norm()));
    }
    all.truncate(LEADING);
    Ok(Measurement::Determinants(all))
}
