//! A drawing of a model's sites and bonds, in which a typing error can be seen.

use std::array::from_fn;
use std::f64::consts::TAU;

use itertools::{Itertools, iproduct};
use lattice::{Bond, ColouredGraph};
use num_complex::Complex64 as Point;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::bubbles::project;
use super::pen;
use super::pen::{Area, Drawn, INK, colour, font, px, svg};
use crate::failure::Result;

const SIZE: (f64, f64) = (680.0, 480.0);
const LEGEND: f64 = 170.0;
/// Beyond these the drawing would show nothing.
const MAX_SITES: usize = 200;
const MAX_BONDS: usize = 600;
/// Hoppings that have a colour of their own.
const NAMED: usize = 6;
/// How much of a bond is drawn at each end, if it wraps round the cluster.
const STUB: f64 = 0.4;
/// A bond that has another site in its way bends by so much.
const BEND: f64 = 0.6;

/// Places whose distances resemble those along the bonds, by stress majorization.
fn spread(sites: usize, pairs: &[[usize; 2]]) -> Vec<Point> {
    let mut far = vec![vec![f64::INFINITY; sites]; sites];
    pairs.iter().for_each(|&[i, j]| (far[i][j], far[j][i]) = (1.0, 1.0));
    for (k, i, j) in iproduct!(0..sites, 0..sites, 0..sites) {
        far[i][j] = far[i][j].min(far[i][k] + far[k][j]);
    }
    let apart = 1.0 + far.iter().flatten().copied().filter(|d| d.is_finite()).fold(1.0, f64::max);
    let mut places = (0..sites)
        .map(|i| 0.5 * apart * Point::cis(TAU * (i as f64 + 0.3 * (i as f64).sin()) / sites as f64))
        .collect_vec();
    for (_, i) in iproduct!(0..200, 0..sites).filter(|_| sites > 1) {
        let pulls = (0..sites).filter(|&j| j != i).map(|j| (j, far[i][j].min(apart)));
        let target = |(j, d): (usize, f64)| {
            (places[j] + Point::from_polar(d, (places[i] - places[j]).arg())) / (d * d)
        };
        places[i] = pulls.clone().map(target).sum::<Point>() / pulls.map(|(_, d)| d.powi(-2)).sum::<f64>();
    }
    places
}

fn point(place: [f64; 3]) -> Point {
    let [x, y] = project(place);
    Point::new(x, y)
}

fn nearest(places: &[Point]) -> f64 {
    let distances = places.iter().tuple_combinations().map(|(a, b)| (a - b).norm());
    distances.filter(|&d| d > 1e-9).reduce(f64::min).unwrap_or(1.0)
}

/// Orbitals that share a place are set one above the other.
fn parted(places: &[Point]) -> Vec<Point> {
    let step = Point::new(0.0, 0.6 * nearest(places));
    let below =
        |i: usize| places[..i].iter().filter(|other| (*other - places[i]).norm() <= 1e-9).count() as f64;
    let most = (0..places.len()).map(below).fold(1.0, f64::max);
    (0..places.len()).map(|i| places[i] + step * below(i) / most).collect()
}

/// As a job writes it: t, and φ if the amplitude is complex. The arrow of a bond then points along a positive φ.
fn strength(graph: &dyn ColouredGraph, bond: &Bond<'_>) -> (String, Option<bool>) {
    if let Some(name) = graph.bond_name(bond) {
        return (name.to_owned(), None);
    }
    let t = -bond.hopping.amplitude;
    let short = |x: f64| format!("{x:.3e}").parse::<f64>().map_or(String::new(), |x| format!("{x:?}"));
    match t.im.abs() <= 1e-12 * t.norm() {
        true => (format!("t = {}", short(t.re + 0.0)), None),
        false => (format!("t = {}, φ = {}", short(t.norm()), short(t.arg().abs() / TAU)), Some(t.im > 0.0)),
    }
}

/// A part of the parabola between two ends.
fn curve([from, to]: [Point; 2], bend: f64, [first, last]: [f64; 2]) -> [Point; 17] {
    from_fn(|k| first + (last - first) * k as f64 / 16.0)
        .map(|s| from + (to - from) * Point::new(s, bend * s * (1.0 - s)))
}

struct Stroke {
    points: [Point; 17],
    style: ShapeStyle,
    is_dashed: bool,
    /// Whether its arrow points to the second end.
    arrow: Option<bool>,
}

struct Sketch {
    places: Vec<Point>,
    strokes: Vec<Stroke>,
    legend: Vec<(String, ShapeStyle, bool)>,
}

impl Sketch {
    fn new(graph: &dyn ColouredGraph, bonds: &[Bond<'_>], joined: &[[usize; 2]], left_out: usize) -> Self {
        let geometry = graph.geometry();
        let exact = match geometry.places() {
            Some(places) => places.into_iter().map(point).collect(),
            None => spread(
                geometry.sites,
                &bonds.iter().map(|bond| bond.sites).chain(joined.iter().copied()).collect_vec(),
            ),
        };
        let places = parted(&exact);
        let names = bonds.iter().map(|bond| strength(graph, bond).0).unique().collect_vec();
        let style = |kind: usize| {
            if kind < NAMED {
                pen::stroke(colour(kind), 4.5 * 0.75f64.powi(kind as i32))
            } else {
                pen::stroke(pen::GREY, 0.7)
            }
        };
        let clearance = 0.2 * nearest(&places);
        let is_blocked = |[from, to]: [Point; 2]| {
            let mut relative = places.iter().map(|place| (place - from) / (to - from));
            relative.any(|z| (0.02..0.98).contains(&z.re) && z.im.abs() * (to - from).norm() < clearance)
        };
        let mut strokes = Vec::new();
        for bond in bonds.iter().rev() {
            let ([i, j], step, (name, arrow)) = (bond.sites, point(bond.step), strength(graph, bond));
            let style = style(names.iter().position(|known| *known == name).unwrap_or(NAMED));
            let beyond = if geometry.cluster.is_some() { exact[i] + step - exact[j] } else { Point::ZERO };
            let whole = [[places[i], places[j] + beyond], [places[i] - beyond, places[j]]];
            let bend = if whole.into_iter().any(is_blocked) { BEND } else { 0.0 };
            let parts =
                if beyond.norm() < 1e-6 { &[[0.0, 1.0]][..] } else { &[[0.0, STUB], [1.0 - STUB, 1.0]] };
            let stroke =
                |(ends, &part)| Stroke { points: curve(ends, bend, part), style, is_dashed: false, arrow };
            strokes.extend(whole.into_iter().zip(parts).map(stroke));
        }
        // These bend the other way, to stay clear of a hop between the same sites.
        let dashed = pen::stroke(INK, 1.0);
        let points = |pair: &[usize; 2]| curve(pair.map(|i| places[i]), -BEND, [0.0, 1.0]);
        strokes.extend(joined.iter().map(|pair| Stroke {
            points: points(pair),
            style: dashed,
            is_dashed: true,
            arrow: None,
        }));
        let mut legend = names
            .iter()
            .take(NAMED)
            .enumerate()
            .map(|(kind, name)| (name.clone(), style(kind), false))
            .collect_vec();
        legend.extend((names.len() > NAMED).then(|| ("weaker".to_owned(), style(NAMED), false)));
        legend.extend((!joined.is_empty()).then(|| ("other terms".to_owned(), dashed, true)));
        legend.extend((left_out > 0).then(|| (format!("{left_out} not drawn"), WHITE.into(), false)));
        Self { places, strokes, legend }
    }

    fn draw(&self, area: &Area<'_>) -> Drawn {
        let spacing = nearest(&self.places);
        let all = || self.places.iter().chain(self.strokes.iter().flat_map(|stroke| &stroke.points));
        let extent = |part: fn(&Point) -> f64| all().map(part).minmax().into_option().unwrap_or_default();
        let [(left, right), (bottom, top)] = [extent(|z| z.re), extent(|z| z.im)];
        let scale = ((SIZE.0 - LEGEND - 50.0) / (right - left))
            .min((SIZE.1 - 100.0) / (top - bottom))
            .min(150.0 / spacing);
        let middle = 0.5 * Point::new(left + right, bottom + top);
        let on_page =
            |z: Point| Point::new(0.5 * (SIZE.0 - LEGEND), 0.5 * SIZE.1 + 15.0) + scale * (z - middle).conj();
        let pixel = |z: Point| (px(z.re), px(z.im));
        let line = |points: Vec<(i32, i32)>, style: ShapeStyle, is_dashed: bool| match is_dashed {
            true => area.draw(&plotters::element::DashedPathElement::new(points, px(5.0), px(4.0), style)),
            false => area.draw(&PathElement::new(points, style)),
        };
        for stroke @ Stroke { points: curve, .. } in &self.strokes {
            let points = curve.iter().step_by(2).map(|&z| pixel(on_page(z)));
            line(points.collect(), stroke.style, stroke.is_dashed)?;
            if let Some(is_forward) = stroke.arrow {
                let [before, tip] = if is_forward { [8, 9] } else { [8, 7] }.map(|k| on_page(curve[k]));
                let corner = |turn: f64| pixel(tip + Point::from_polar(11.0, (before - tip).arg() + turn));
                area.draw(&Polygon::new([pixel(tip), corner(0.5), corner(-0.5)], stroke.style.filled()))?;
            }
        }
        let font = |size: f64, side: HPos| font(size).pos(Pos::new(side, VPos::Center));
        let radius = (0.22 * scale * spacing).clamp(7.0, 13.0);
        for (site, place) in self.places.iter().map(|&place| pixel(on_page(place))).enumerate() {
            area.draw(&Circle::new(place, px(radius), WHITE.filled()))?;
            area.draw(&Circle::new(place, px(radius), pen::stroke(INK, 1.0)))?;
            area.draw_text(&site.to_string(), &font(1.25 * radius, HPos::Center), place)?;
        }
        for (k, (name, style, is_dashed)) in self.legend.iter().enumerate() {
            let at = |x: f64| (px(SIZE.0 - LEGEND + x), px(70.0 + 24.0 * k as f64));
            line(vec![at(0.0), at(22.0)], *style, *is_dashed)?;
            area.draw_text(name, &font(15.0, HPos::Left), at(28.0))?;
        }
        area.draw_text("Sites and bonds", &font(22.0, HPos::Center), (px(0.5 * SIZE.0), px(22.0)))
    }
}

/// Draws a model that the job states itself, wholly or in part.
pub fn sketch(graph: &dyn ColouredGraph) -> Option<Result<String>> {
    let geometry = Some(graph.geometry()).filter(|geometry| geometry.sites <= MAX_SITES)?;
    let mut joined = graph.other_pairs().or((!geometry.is_built_in()).then(Vec::new))?;
    joined.truncate(MAX_BONDS);
    let is_bond = |bond: &Bond<'_>| bond.sites[0] != bond.sites[1] || point(bond.step).norm() > 0.0;
    let weaker =
        |a: &Bond<'_>, b: &Bond<'_>| b.hopping.amplitude.norm().total_cmp(&a.hopping.amplitude.norm());
    let mut bonds = geometry.bonds().filter(is_bond).sorted_by(weaker).collect_vec();
    let left_out = bonds.drain(bonds.len().min(MAX_BONDS)..).len();
    Some(svg([SIZE.0, SIZE.1], |area| Sketch::new(graph, &bonds, &joined, left_out).draw(area)))
}
