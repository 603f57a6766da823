//! The total spins that a problem asks for.

use hilbert::{Charges, Error, Key, Result, SpinSymmetry, TotalSpin};

use super::blocks::{Block, SearchPlan};

impl SearchPlan {
    /// The total spins that states with some definite charges can have, ascending.
    pub(crate) fn spins_at(&self, filling: Charges) -> impl Iterator<Item = TotalSpin> + Clone {
        let (least, is_open) = (TotalSpin::least_at(filling).0, self.system.charges.particles.is_none());
        let exists =
            move |spin: &TotalSpin| !is_open || self.system.space.states(spin.highest_weight(filling)) > 0.0;
        self.spins
            .iter()
            .copied()
            .filter(move |spin| spin.0 >= least && (spin.0 - least).is_multiple_of(2))
            .filter(exists)
    }

    /// Those that a block can hold beside its spin flip.
    pub(crate) fn spins_in(&self, block: Block) -> impl Iterator<Item = TotalSpin> + Clone {
        self.spins_at(self.filling(block)).filter(move |spin| spin.fits(block.parities.spin_flip))
    }

    /// The total spins that the settings allow, or a single `None` if they say nothing. Sparse storage always takes them
    /// one by one, since a space that is grown for one spin says little of another.
    pub(super) fn allowed_spins(&self) -> Result<Vec<Option<TotalSpin>>> {
        let (settings, mut spins) = (&self.settings, self.spins.clone());
        let Some(key) = settings.spin.map(|_| Key::Spin).or(settings.spin_flip.map(|_| Key::SpinFlip)) else {
            let is_one_by_one = settings.is_sparse() && self.system.conserves_spin();
            return Ok(if is_one_by_one { spins.into_iter().map(Some).collect() } else { vec![None] });
        };
        let meaningless = |why| {
            Error::at(key, format!("`{}` has no meaning for {why}", <&str>::from(key))).help("remove it")
        };
        match self.system.spin {
            SpinSymmetry::Undefined(why) => return Err(meaningless(why)),
            SpinSymmetry::Broken if key == Key::Spin => {
                return Err(meaningless("an H or `terms` that do not conserve the total spin and its Sz"));
            }
            _ => {}
        }
        if let Some(value) = settings.spin {
            let [least, most] =
                [spins.first(), spins.last()].map(|spin| spin.map_or(0.0, |spin| spin.value()));
            spins.retain(|spin| spin.value() == value);
            if spins.is_empty() {
                return Err(Error::at(
                    Key::Spin,
                    format!("these particles cannot have the total spin {value}"),
                )
                .help(format!("`spin` runs from {least} to {most} in steps of 1")));
            }
        }
        if let Some(parity) = settings.spin_flip {
            spins.retain(|spin| spin.flip() == parity);
            if self.system.conserves_sz() && self.system.charges.twice_sz != Some(0) {
                let message =
                    "`spin_flip` needs Sz = 0 under [sector], which for electrons is as many up as down";
                return Err(Error::at(Key::SpinFlip, message));
            } else if spins.is_empty() && self.system.conserves_sz() {
                return Err(Error::at(
                    Key::SpinFlip,
                    format!("`spin_flip` is (-1)^S, and no allowed spin S gives {parity}"),
                ));
            }
        }
        Ok(if self.system.conserves_spin() { spins.into_iter().map(Some).collect() } else { vec![None] })
    }
}
