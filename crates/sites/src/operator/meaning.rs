//! What the symbols of the operator language mean on some sites.
//!
//! Where states of electrons are forbidden, an operator O means P O P, with P the projector onto the others. So a product
//! may pass through a forbidden state, as c†↑ c↓ does on a local moment.

use std::sync::Arc;

use hilbert::operator::Symbol::{Lower, Raise, Sz};
use hilbert::operator::{Budget, Operator, Symbol};
use hilbert::{Error, Key, Result};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use super::algebra::{Factor, SiteOperator};
use super::ordered::{BOSON_SYMBOLS, NormalOrdered};
use crate::space::{Kind, Sites};

#[doc(hidden)]
impl SiteOperator {
    /// Gives a symbolic operator its meaning on these sites.
    pub fn lower(sites: &Arc<Sites>, operator: &Operator, budget: &mut Budget) -> Result<Self> {
        if let Kind::FreeBosons(room) = sites.kind(0) {
            let ordered: NormalOrdered = operator.lower(sites.count(), &NormalOrdered::of_symbol, budget)?;
            if ordered.overfills(room) {
                let message = format!(
                    "this puts more than {room} bosons on a site, and a site of this job has room for only so many"
                );
                return Err(Error::at(Key::Other("max_occupation"), message)
                    .help("set `max_occupation` to the most that a site is to hold"));
            }
            return Self::of_products(sites, ordered.products(), budget);
        }
        let wide = sites.unrestricted.as_ref().unwrap_or(sites);
        Ok(operator
            .lower(sites.count(), &|symbol| Self::of_symbol(wide, symbol), budget)?
            .restricted_to(sites))
    }

    /// The sum of some products, whose last factors act first.
    pub fn of_products(
        sites: &Arc<Sites>,
        products: impl Iterator<Item = (Complex64, Vec<Symbol>)>,
        budget: &mut Budget,
    ) -> Result<Self> {
        let (wide, mut sum) = (sites.unrestricted.as_ref().unwrap_or(sites), Self::on(sites));
        for (z, symbols) in products {
            // Each product is multiplied out with the coefficient 1, so that its own size judges its rounding.
            let product = symbols.into_iter().map(Operator::from).fold(Operator::number(1.0), |a, b| a * b);
            sum += product
                .lower(sites.count(), &|symbol| Self::of_symbol(wide, symbol), budget)?
                .restricted_to(sites)
                * z;
        }
        Ok(sum)
    }

    pub(crate) fn of_symbol(sites: &Arc<Sites>, symbol: Symbol) -> Result<Self, &'static str> {
        let mut sum = Self::on(sites);
        if let Symbol::SdotS(i, j) = symbol {
            for (share, left, right) in
                [(1.0, Sz(i), Sz(j)), (0.5, Raise(i), Lower(j)), (0.5, Lower(i), Raise(j))]
            {
                sum += Self::of_symbol(sites, left)?.times(&Self::of_symbol(sites, right)?) * share.into();
            }
            return Ok(sum);
        }
        let site = symbol.last_site();
        let lacking = match (sites.kind(site), symbol) {
            (Kind::Spin(_), _) => "a spin has only Sx, Sy, Sz, S+, S- and SdotS",
            (Kind::Bosons(_) | Kind::FreeBosons(_), _) => BOSON_SYMBOLS,
            (Kind::Spinless, _) => "spinless fermions have only cdag(i), c(i) and n(i)",
            (_, Symbol::Create(..) | Symbol::Annihilate(..)) => "expected `,up` or `,down`",
            _ => "this model has electrons, whose operators are cdag and c",
        };
        let kinds = sites.local(site).meaning(symbol).ok_or(lacking)?.into_iter();
        Ok(sum.with(kinds.map(|(kind, share)| {
            (Vec::from_iter((kind > 0).then(|| Factor::new(site, kind))), share.into())
        })))
    }

    /// Σᵢ of a symbol, over the sites that have it.
    pub(crate) fn total(sites: &Arc<Sites>, symbol: fn(usize) -> Symbol) -> Self {
        let mut sum = Self::on(sites);
        (0..sites.count())
            .filter_map(|site| Self::of_symbol(sites, symbol(site)).ok())
            .for_each(|one| sum += one);
        sum
    }

    /// P O P, for an operator on the unrestricted sites of these. Any other is on them already.
    fn restricted_to(mut self, sites: &Arc<Sites>) -> Self {
        if sites.unrestricted.is_none() {
            self.sites = Some(sites.clone());
            return self;
        }
        let of_term = |(product, z): (&[Factor], Complex64)| {
            product.iter().fold(vec![(Vec::new(), z)], |terms, &factor| {
                let kinds = sites.local(factor.site()).part_of(self.local(factor), factor.kind());
                let longer = |((product, z), &(kind, share)): (&(Vec<Factor>, Complex64), &(usize, f64))| {
                    let own = (kind > 0).then(|| Factor::new(factor.site(), kind));
                    (product.iter().copied().chain(own).collect_vec(), z * share)
                };
                iproduct!(&terms, &kinds).map(longer).collect()
            })
        };
        Self::on(sites).with(self.terms().flat_map(of_term))
    }
}
