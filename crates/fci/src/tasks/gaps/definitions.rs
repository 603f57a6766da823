//! The gaps that can be asked for.

/// In these definitions E(N) is the lowest energy of N electrons, at any spin and momentum. `<&str>::from` gives its
/// name in a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[non_exhaustive]
pub enum Gap {
    /// E(N + 1) + E(N − 1) − 2 E(N).
    #[strum(serialize = "charge_gap")]
    Charge,
    /// The lowest energy at one more unit of Sz than the ground state's S, less E(N). For spins that conserve only Sz,
    /// the ground state's |Sz| stands for S.
    #[strum(serialize = "spin_gap")]
    Spin,
    /// E(N − 2) + E(N) − 2 E(N − 1).
    #[strum(serialize = "pair_binding")]
    PairBinding,
}

/// The task that gives these [`Gaps`].
#[derive(Clone, Debug)]
pub struct GapSettings(pub Vec<Gap>);

/// The result of [`GapSettings`].
pub struct Gaps {
    /// A gap is `None` where a filling that it needs does not exist.
    pub values: Vec<(Gap, Option<f64>)>,
    /// The energy that they count from, if that lies below the sector of the problem itself.
    pub(super) lower_origin: Option<f64>,
}

impl crate::tasks::Outcome for Gaps {
    fn caveats(&self) -> Vec<String> {
        let missing = self.values.iter().filter(|gap| gap.1.is_none()).map(|gap| <&str>::from(gap.0));
        let missing = missing.map(|name| {
            format!("there is no `{name}`, since it needs a filling or an Sz beyond those that there can be")
        });
        let lower = self.lower_origin.map(hilbert::text::energy).map(|energy| {
            format!("the gaps count from E = {energy}, the lowest at any spin and momentum, which lies below this sector")
        });
        missing.chain(lower).collect()
    }
}

impl Gap {
    /// Its name in a result.
    #[doc(hidden)]
    pub fn field(self) -> &'static str {
        <&str>::from(self).trim_end_matches("_gap")
    }

    /// The particles that are added to N, each with the factor of that energy.
    pub(crate) fn terms(self) -> &'static [(isize, f64)] {
        match self {
            Self::Charge => &[(0, -2.0), (-1, 1.0), (1, 1.0)],
            Self::Spin => &[(0, -1.0)],
            Self::PairBinding => &[(0, 1.0), (-1, -2.0), (-2, 1.0)],
        }
    }
}
