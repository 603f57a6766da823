//! From the entries to integrals: which spins they belong to, and which permutations hold.

use hashbrown::{HashMap, HashSet};
use num_complex::Complex64;

use super::entries::{Entry, Kind};
use super::{Fcidump, Header, ReadError};
use crate::integrals::Indices;
use crate::{Integrals, Permutations};

/// Equivalent entries may differ by this much, relative to 1 or to their size: six printed decimals.
const ROUNDING: f64 = 2e-6;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Restricted,
    /// Molpro and block2: aaaa, bbbb, aabb, aa and bb, each closed by a line of zeros.
    Blocks,
    /// Psi4 and HANDE: spin orbitals, odd ones up.
    Interleaved,
    /// Qiskit: the down orbitals follow the up ones.
    Offset,
}

fn layout(header: &Header, entries: &[Entry]) -> Result<Layout, ReadError> {
    let beyond = |entry: &&Entry| entry.indices.iter().any(|&index| usize::from(index) > header.norb);
    let closed_blocks = entries.iter().filter(|entry| entry.kind == Kind::Scalar).count();
    if header.iuhf || (header.uhf && closed_blocks >= 5) {
        return Ok(Layout::Blocks);
    } else if header.uhf {
        return Ok(Layout::Interleaved);
    }
    let Some(first) = entries.iter().find(beyond) else { return Ok(Layout::Restricted) };
    // One stray index must not turn a restricted file into an unrestricted one.
    let is_down = |entry: &Entry, k: usize| usize::from(entry.indices[k]) > header.norb;
    let mirrored = |kind: Kind, of_down: &dyn Fn(&Entry) -> bool| {
        let of_kind = || entries.iter().filter(|entry| entry.kind == kind);
        of_kind().next().is_none() || of_kind().any(of_down)
    };
    let paired = entries
        .iter()
        .filter(|entry| entry.kind != Kind::OrbitalEnergy)
        .all(|e| is_down(e, 0) == is_down(e, 1) && is_down(e, 2) == is_down(e, 3));
    match paired
        && mirrored(Kind::One, &|e| is_down(e, 0))
        && mirrored(Kind::Two, &|e| is_down(e, 0) != is_down(e, 2))
    {
        true => Ok(Layout::Offset),
        false => Err(first.error(format!("an index is above NORB={}", header.norb))),
    }
}

/// Rewrites the indices as functions from 0, and drops the lines that only close blocks.
fn renumber(
    entries: &mut Vec<Entry>,
    layout: Layout,
    orbitals: u16,
    last_line: usize,
) -> Result<(), ReadError> {
    let mut block = 0;
    let mut kept = 0;
    for k in 0..entries.len() {
        let mut entry = entries[k];
        let down = match (layout, entry.kind, block) {
            (Layout::Blocks, Kind::Scalar, 0..5) if entry.value == Complex64::ZERO => {
                block += 1;
                continue;
            }
            (Layout::Blocks, Kind::Two, 1) | (Layout::Blocks, Kind::One, 4) => [orbitals; 2],
            (Layout::Blocks, Kind::Two, 2) => [0, orbitals],
            (Layout::Blocks, Kind::Two, 3..)
            | (Layout::Blocks, Kind::One, 0..=2 | 5..)
            | (Layout::Blocks, Kind::Scalar, ..4) => {
                return Err(entry.error(
                    "IUHF=1 needs the blocks aaaa, bbbb, aabb, aa and bb, each closed by a line of zeros",
                ));
            }
            _ => [0; 2],
        };
        for (k, index) in entry.indices.iter_mut().enumerate().filter(|(_, index)| **index > 0) {
            let i = *index - 1;
            *index = if layout == Layout::Interleaved { i / 2 + i % 2 * orbitals } else { i + down[k / 2] };
        }
        let [p, q, r, s] = entry.indices.map(|index| index / orbitals);
        if matches!(entry.kind, Kind::One | Kind::Two) && (p != q || r != s) {
            if entry.value.l1_norm() > 1e-12 {
                return Err(
                    entry.error("this integral turns an up electron into a down one, which is not supported")
                );
            }
            continue;
        }
        (entries[kept], kept) = (entry, kept + 1);
    }
    entries.truncate(kept);
    let has_one = |spin: u16| {
        entries.iter().any(|entry| entry.kind == Kind::One && entry.indices[0] / orbitals == spin)
    };
    match has_one(0) && (layout == Layout::Restricted || has_one(1)) {
        true => Ok(()),
        false => {
            Err(ReadError::new(last_line, "the one-electron integrals are missing; is the file cut short?"))
        }
    }
}

/// Whether all (pq|rs) have p ≥ q and r ≥ s, as those of real orbitals usually do.
fn is_ordered(entries: &[Entry]) -> bool {
    entries
        .iter()
        .filter(|entry| entry.kind == Kind::Two)
        .all(|Entry { indices: [p, q, r, s], .. }| p >= q && r >= s)
}

fn warnings(entries: &[Entry], orbitals: usize, permutations: Permutations) -> Vec<String> {
    let mut used = vec![false; orbitals];
    for entry in entries {
        let count = match entry.kind {
            Kind::Two => 4,
            Kind::One => 2,
            _ => 0,
        };
        entry.indices[..count].iter().for_each(|&index| used[usize::from(index) % orbitals] = true);
    }
    let moves_two =
        |Entry { indices: [p, q, r, s], kind, .. }: &Entry| *kind == Kind::Two && p != q && r != s;
    let looks_eightfold =
        permutations == Permutations::Fourfold && is_ordered(entries) && entries.iter().any(moves_two);
    let found = [
        entries.iter().all(|entry| entry.kind != Kind::Scalar).then(|| "the file has no core energy, so 0 is used; if it should have one, it is cut short".to_owned()),
        used.iter().position(|used| !used).map(|orbital| format!("orbital {} appears in no integral; is NORB too large?", orbital + 1)),
        looks_eightfold.then(|| "fourfold symmetry is used, but the file lists only i ≥ j and k ≥ l, as for real orbitals; those need permutations = 8".to_owned()),
    ];
    found.into_iter().flatten().collect()
}

fn detect_permutations(header: &Header, entries: &[Entry]) -> (Permutations, &'static str) {
    let two = || entries.iter().filter(|entry| entry.kind == Kind::Two);
    let lists_conjugates_only = || {
        if is_ordered(entries) {
            return false;
        }
        let listed: HashSet<Indices> = two().map(|entry| entry.indices).collect();
        two().filter(|entry| entry.value.l1_norm() > 1e-8).any(|&Entry { indices: [p, q, r, s], .. }| {
            p != q
                && r != s
                && listed.contains(&[q, p, s, r])
                && Permutations::Fourfold.forms([q, p, r, s]).all(|(form, _)| !listed.contains(&form))
        })
    };
    let evidence =
        if entries.iter().any(|entry| matches!(entry.kind, Kind::One | Kind::Two) && entry.value.im != 0.0) {
            "the values are complex"
        } else if header.has_lz {
            "SYMLZ marks complex orbitals"
        } else if header.igeneral {
            "IGENERAL=1 lists every integral"
        } else if lists_conjugates_only() {
            "the file lists (ij|kl) and (ji|lk) without (ji|kl)"
        } else {
            return (Permutations::Eightfold, "nothing marks the orbitals as complex");
        };
    (Permutations::Fourfold, evidence)
}

/// Values by canonical indices. Equivalent entries are assigned, never added.
#[derive(Default)]
struct Table(HashMap<Indices, (Complex64, u32)>);

impl Table {
    fn assign(
        &mut self,
        entry: &Entry,
        forms: impl Iterator<Item = (Indices, bool)>,
        hint: &str,
    ) -> Result<(), ReadError> {
        let mut own_conjugate = false;
        let least =
            forms.inspect(|&(form, conjugated)| own_conjugate |= conjugated && form == entry.indices).min();
        let (key, conjugated) = least.unwrap_or_default();
        let mut value = if conjugated { entry.value.conj() } else { entry.value };
        let rounding = ROUNDING * value.l1_norm().max(1.0);
        if own_conjugate && std::mem::take(&mut value.im).abs() > rounding {
            return Err(entry.error("this integral must be real for H to be Hermitian"));
        }
        match self.0.insert(key, (value, entry.line)) {
            Some((old, line)) if (old - value).l1_norm() > rounding => Err(entry.error(format!(
                "this value disagrees with that on line {line}, which should be equal{hint}"
            ))),
            _ => Ok(()),
        }
    }
}

pub(super) fn assemble(
    header: Header,
    mut entries: Vec<Entry>,
    forced: Option<Permutations>,
    last_line: usize,
) -> Result<Fcidump, ReadError> {
    let layout = layout(&header, &entries)?;
    if layout == Layout::Interleaved && header.norb % 2 == 1 {
        return Err(ReadError::new(
            1,
            format!("with UHF=.TRUE., NORB counts spin orbitals, and {} is odd", header.norb),
        ));
    }
    let orbitals = if layout == Layout::Interleaved { header.norb / 2 } else { header.norb };
    if orbitals > crate::MAX_ORBITALS {
        return Err(ReadError::new(
            1,
            format!("NORB={orbitals} is over the limit of {} orbitals", crate::MAX_ORBITALS),
        ));
    }
    renumber(&mut entries, layout, orbitals as u16, last_line)?;
    let (permutations, evidence) =
        forced.map_or_else(|| detect_permutations(&header, &entries), |forced| (forced, "the job says so"));

    let [mut two, mut one, mut core] = [0; 3].map(|_| Table::default());
    let mut energies = vec![None; orbitals];
    let eightfold = permutations == Permutations::Eightfold;
    for entry in &entries {
        let [p, q, ..] = entry.indices;
        match entry.kind {
            Kind::Two if eightfold && entry.value.im != 0.0 => {
                return Err(entry.error("a complex integral cannot have eightfold symmetry"));
            }
            Kind::Two => two.assign(
                entry,
                permutations.forms(entry.indices),
                if eightfold { "; for complex orbitals set permutations = 4" } else { "" },
            )?,
            Kind::One => one.assign(entry, [([p, q, 0, 0], false), ([q, p, 0, 0], true)].into_iter(), "")?,
            Kind::Scalar => core.assign(
                entry,
                [([0; 4], true)].into_iter(),
                "; unrestricted blocks need IUHF=1 in the header",
            )?,
            Kind::OrbitalEnergy => _ = energies[usize::from(p) % orbitals].get_or_insert(entry.value.re),
        }
    }
    let warnings = warnings(&entries, orbitals, permutations);
    drop(entries);

    let mut integrals = Integrals {
        orbitals,
        unrestricted: layout != Layout::Restricted,
        permutations,
        core: core.0.values().map(|(value, _)| value.re).sum(),
        one: Vec::new(),
        two: two
            .0
            .into_iter()
            .map(|(key, (value, _))| (key, value))
            .filter(|(_, value)| *value != Complex64::ZERO)
            .collect(),
    };
    let functions = integrals.functions();
    integrals.one = vec![Complex64::ZERO; functions * functions];
    for ([p, q, ..], (value, _)) in one.0.into_iter().map(|(key, value)| (key.map(usize::from), value)) {
        (integrals.one[q * functions + p], integrals.one[p * functions + q]) = (value.conj(), value);
    }
    let label = |f: usize| match layout {
        Layout::Interleaved if header.orbsym.len() == functions => {
            header.orbsym[2 * (f % orbitals) + f / orbitals]
        }
        _ => header.orbsym[f % header.orbsym.len()],
    };
    let labels =
        [orbitals, functions].contains(&header.orbsym.len()).then(|| (0..functions).map(label).collect());
    Ok(Fcidump {
        integrals,
        labels,
        orbital_energies: energies.into_iter().collect(),
        evidence,
        warnings,
        header,
    })
}
