//! `trifci example`: the files of `configs/`, built in.

use crate::cli::Example;
use crate::failure::{Failure, Result};
use crate::job::suggest;
use crate::terminal::print;

macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../../configs/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = built_in![
    "hubbard-3x3.toml",
    "hubbard-4x4.toml",
    "tilted-10.toml",
    "twisted-ring.toml",
    "graph.toml",
    "anderson.toml",
    "three-band.toml",
    "hund-chain.toml",
    "haldane.toml",
    "pairing-4x4.toml",
    "spin-charge.toml",
    "mott-gap.toml",
    "impurity.toml",
    "pulse.toml",
    "light-cone.toml",
    "neel-quench.toml",
    "heat-capacity.toml",
    "grand-12.toml",
    "spinon-continuum.toml",
    "haldane-gap.toml",
    "tower-of-states.toml",
    "one-third-plateau.toml",
    "kitaev-heat.toml",
    "molecular-magnet.toml",
    "square-36.toml",
    "hole-binding.toml",
    "mott-lobes.toml",
    "kondo-gap.toml",
    "iridate-dimer.toml",
    "kitaev-chain.toml",
    "trapped-gas.toml",
    "wigner-crystal.toml",
    "disorder-average.toml",
    "tanabe-sugano.toml",
    "absorption.toml",
    "polyene.toml",
    "paper-3x3.toml",
    "paper-theorem.toml",
    "paper-sparsity.toml",
    "hubbard-18.toml",
    "hubbard-20.toml",
    "sparse-6x6.toml",
    "u-sweep.toml",
    "water.toml",
    "water.fcidump"
];

fn short(name: &str) -> &str {
    name.strip_suffix(".toml").unwrap_or(name)
}

pub fn example(arguments: &Example, world: &hilbert::World) -> Result<()> {
    let Some(wanted) = &arguments.name else {
        let line = |(name, text): &(&str, &str)| {
            let title = text.lines().next().unwrap_or_default().trim_start_matches("# ");
            format!("{:18} {title}\n", short(name))
        };
        let list: String = FILES.iter().map(line).collect();
        return print(world, &(list + "\nSave one with: trifci example NAME > job.toml\n"));
    };
    match FILES.iter().find(|(name, _)| short(name).eq_ignore_ascii_case(short(wanted))) {
        Some((_, text)) => print(world, text),
        None => Err(Failure::input(format!("there is no example `{wanted}`"))
            .help(suggest(wanted, FILES.iter().map(|(name, _)| short(name))))),
    }
}
