//! An unstructured mesh: its cells, the facets on which conditions can be set, and their groups.

use super::curve::sort_along_curve;
use super::element::{Element, Kind};
use super::faces::{Key, exterior_faces, key};
use super::{Centering, Grid, Point};
use crate::containers::lists::Lists;
use crate::error::{Error, Result, suggest};
use crate::linalg::NONE;
use rayon::prelude::*;
use std::collections::HashMap;

/// Elements of any kinds and dimensions.
#[derive(Clone, Default)]
pub(crate) struct Elements {
    pub kinds: Vec<Kind>,
    pub nodes: Lists,
    /// The number by which the file knows each.
    pub tags: Vec<u64>,
    /// Which of the mesh's `memberships` each has.
    pub membership: Vec<u32>,
}

impl Elements {
    pub fn len(&self) -> usize {
        self.kinds.len()
    }

    pub fn push(
        &mut self,
        kind: Kind,
        nodes: impl IntoIterator<Item = u32>,
        tag: u64,
        membership: u32,
    ) {
        self.kinds.push(kind);
        self.nodes.push(nodes);
        self.tags.push(tag);
        self.membership.push(membership);
    }

    fn push_from(&mut self, other: &Self, e: usize) {
        self.push(
            other.kinds[e],
            other.nodes[e].iter().copied(),
            other.tags[e],
            other.membership[e],
        );
    }

    fn retain(&mut self, keep: &[bool]) {
        fn retain<T>(values: &mut Vec<T>, keep: &[bool]) {
            let mut keep = keep.iter();
            values.retain(|_| keep.next() == Some(&true));
        }
        if keep.contains(&false) {
            self.nodes.retain(|e| keep[e]);
            retain(&mut self.kinds, keep);
            retain(&mut self.tags, keep);
            retain(&mut self.membership, keep);
        }
    }

    fn key(&self, e: usize) -> Key {
        key(self.nodes[e][..self.kinds[e].element().corners].iter().copied())
    }
}

/// A physical group. Its number is unique only within its dimension.
#[derive(Clone)]
pub(crate) struct Group {
    pub dimension: usize,
    pub number: i64,
    pub name: Option<String>,
}

impl Group {
    pub fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.number.to_string())
    }
}

pub(crate) struct Mesh {
    pub dimension: usize,
    pub points: Vec<Point>,
    /// The points in the order of their file, in which results are written. A grid has none.
    pub file_order: Vec<u32>,
    /// The cells, and then the facets: exterior faces, and whatever else belongs to a group.
    pub elements: Elements,
    pub cells: usize,
    /// For each facet that is an exterior face, its cell, and [`NONE`] for the others.
    pub owners: Vec<u32>,
    pub groups: Vec<Group>,
    /// Sets of `groups`. The first is empty.
    pub memberships: Vec<Vec<usize>>,
}

impl Mesh {
    /// Takes the elements of the highest dimension as cells, drops unused points, and finds the
    /// exterior faces. Format 2.2 lists an element once for each of its groups; those are merged.
    pub fn new(
        points: Vec<Point>,
        elements: Elements,
        groups: Vec<Group>,
        memberships: Vec<Vec<usize>>,
        may_repeat: bool,
    ) -> Result<Self> {
        let dimension_of = |kind: &Kind| kind.element().dimension;
        let dimension = elements.kinds.iter().map(dimension_of).max().unwrap_or(0);
        if dimension < 2 {
            return Err(Error::input("it has no 2D or 3D elements", SAVE_ALL));
        }
        let (file_order, owners) = Default::default();
        let mut mesh =
            Self { dimension, points, file_order, elements, cells: 0, owners, groups, memberships };
        if may_repeat {
            mesh.merge_repeats();
        }
        let listed = &mut mesh.elements;
        let is_cell: Vec<_> = listed.kinds.iter().map(|k| dimension_of(k) == dimension).collect();
        let mut marked = Elements::default();
        for e in (0..listed.len()).filter(|&e| !is_cell[e] && listed.membership[e] != 0) {
            marked.push_from(listed, e);
        }
        listed.retain(&is_cell);
        mesh.cells = listed.len();
        mesh.renumber_points(&mut marked);
        mesh.flatten()?;
        mesh.add_facets(&marked);
        Ok(mesh)
    }

    /// Numbers the points along a curve through space, since a mesh generator's order makes nearly
    /// every access a cache miss. Drops those that no cell has, with the `marked` elements on them.
    fn renumber_points(&mut self, marked: &mut Elements) {
        let mut numbers = vec![NONE; self.points.len()];
        self.elements.nodes.items().iter().for_each(|&node| numbers[node as usize] = 0);
        let mut used: Vec<u32> = (0..).zip(&numbers).filter(|p| *p.1 == 0).map(|p| p.0).collect();
        sort_along_curve(&mut used, &self.points);
        used.iter().zip(0..).for_each(|(&old, new)| numbers[old as usize] = new);
        self.points = used.iter().map(|&old| self.points[old as usize]).collect();
        for nodes in [self.elements.nodes.items_mut(), marked.nodes.items_mut()] {
            nodes.par_iter_mut().with_min_len(1 << 14).for_each(|n| *n = numbers[*n as usize]);
        }
        marked.retain(&Vec::from_iter(marked.nodes.iter().map(|nodes| !nodes.contains(&NONE))));
        numbers.retain(|&number| number != NONE);
        self.file_order = numbers;
    }

    /// Appends the exterior faces, in the groups of the `marked` elements that they coincide with,
    /// and then the other marked elements.
    fn add_facets(&mut self, marked: &Elements) {
        let mut unmatched: HashMap<Key, _> =
            (0..marked.len()).map(|e| (marked.key(e), e)).collect();
        for (cell, face) in exterior_faces(&self.elements, self.points.len()) {
            let (kind, local) = self.element(cell).faces[face];
            let face: Vec<u32> = local.iter().map(|&k| self.elements.nodes[cell][k]).collect();
            let listing = unmatched.remove(&key(face.iter().copied().take(kind.element().corners)));
            let membership = listing.map_or(0, |e| marked.membership[e]);
            self.elements.push(kind, face, self.elements.tags[cell], membership);
            self.owners.push(cell as u32);
        }
        let mut inner: Vec<usize> = unmatched.into_values().collect();
        inner.sort_unstable();
        inner.iter().for_each(|&e| self.elements.push_from(marked, e));
        self.owners.resize(self.elements.len() - self.cells, NONE);
    }

    /// A grid's cells as quadrilaterals or hexahedra, with a group for each side, numbered as they.
    pub fn of_grid(grid: &Grid) -> Self {
        const CORNERS: [[usize; 3]; 8] = [
            [0, 0, 0],
            [1, 0, 0],
            [1, 1, 0],
            [0, 1, 0],
            [0, 0, 1],
            [1, 0, 1],
            [1, 1, 1],
            [0, 1, 1],
        ];
        let (nodes, cells) = (
            Grid { periodic: [false; 3], ..*grid }.sites(Centering::Nodes),
            grid.sites(Centering::Cells),
        );
        let (kind, faces) = if grid.dimension == 2 {
            (Kind::Quad4, [3, 1, 0, 2, 0, 0])
        } else {
            (Kind::Hex8, [0, 1, 2, 3, 4, 5])
        };
        let corner = |cell: [usize; 3], k: usize| {
            nodes.site(std::array::from_fn(|a| cell[a] + CORNERS[k][a])) as u32
        };
        let (mut elements, mut owners) = (Elements::default(), Vec::new());
        for cell in 0..cells.len() {
            elements.push(
                kind,
                (0..kind.element().nodes).map(|k| corner(cells.index(cell), k)),
                cell as u64,
                0,
            );
        }
        for (side, index) in
            grid.sides().flat_map(|side| cells.on_side(side).map(move |index| (side, index)))
        {
            let (face, local) = kind.element().faces[faces[side]];
            elements.push(
                face,
                local.iter().map(|&k| corner(index, k)),
                cells.site(index) as u64,
                side as u32 + 1,
            );
            owners.push(cells.site(index) as u32);
        }
        Self {
            dimension: grid.dimension,
            points: (0..nodes.len()).map(|node| nodes.position(nodes.index(node))).collect(),
            file_order: Vec::new(),
            elements,
            cells: cells.len(),
            owners,
            groups: Vec::new(),
            memberships: [vec![]].into_iter().chain((0..6).map(|side| vec![side])).collect(),
        }
    }

    #[inline]
    pub fn element(&self, e: usize) -> &'static Element {
        self.elements.kinds[e].element()
    }

    pub fn groups_of(&self, e: usize) -> &[usize] {
        &self.memberships[self.elements.membership[e] as usize]
    }

    /// The mean of an element's corners.
    pub fn centre(&self, e: usize) -> Point {
        let corners = &self.elements.nodes[e][..self.element(e).corners];
        std::array::from_fn(|axis| {
            corners.iter().map(|&node| self.points[node as usize][axis]).sum::<f64>()
                / corners.len() as f64
        })
    }

    /// The groups of cells, or else of facets, with this name or number. Several may share a name. Of
    /// facets with one number, those of the highest dimension are meant.
    pub fn groups_named(&self, name: &str, of_cells: bool) -> Result<Vec<usize>> {
        let candidates = || {
            self.groups
                .iter()
                .enumerate()
                .filter(|(_, group)| (group.dimension == self.dimension) == of_cells)
        };
        let all = |matches: &dyn Fn(&Group) -> bool| {
            let places = candidates().filter(|(_, group)| matches(group)).map(|(place, _)| place);
            Some(Vec::from_iter(places)).filter(|places| !places.is_empty())
        };
        let numbered = || {
            let numbered = candidates().filter(|(_, group)| name.parse() == Ok(group.number));
            numbered.max_by_key(|(_, group)| group.dimension).map(|(place, _)| vec![place])
        };
        let found = all(&|group| group.name.as_deref() == Some(name))
            .or_else(numbered)
            .or_else(|| all(&|group| group.label().eq_ignore_ascii_case(name)));
        found.ok_or_else(|| {
            let known: Vec<String> = candidates()
                .map(|c| c.1.label())
                .chain((!of_cells).then(|| "rest".into()))
                .collect();
            let noun = if of_cells { "region" } else { "boundary" };
            Error::input(format!("the mesh has no {noun} `{name}`"), suggest(name, &known))
                .under(name)
        })
    }

    /// A 2D mesh must lie in a plane z = constant, which is moved to z = 0.
    fn flatten(&mut self) -> Result<()> {
        let [low, high] = super::bounding_box(self.points.iter().copied());
        if self.dimension == 2 && high[2] - low[2] > 1e-9 * (high[0] - low[0]).max(high[1] - low[1])
        {
            return Err(Error::input(
                "it has only surface elements, and they do not lie in a plane z = constant",
                SAVE_ALL,
            ));
        } else if self.dimension == 2 {
            self.points.iter_mut().for_each(|point| point[2] = 0.0);
        }
        Ok(())
    }

    /// Keeps the first of the elements with the same corners, in the groups of them all.
    fn merge_repeats(&mut self) {
        let listed = &mut self.elements;
        let mut keys: Vec<(Key, usize)> =
            (0..listed.len()).into_par_iter().map(|e| (listed.key(e), e)).collect();
        keys.par_sort_unstable();
        let (mut is_first, mut unions) = (vec![true; listed.len()], HashMap::new());
        for repeats in keys.chunk_by(|p, q| p.0 == q.0).filter(|repeats| repeats.len() > 1) {
            repeats[1..].iter().for_each(|repeat| is_first[repeat.1] = false);
            let sets = repeats.iter().map(|repeat| listed.membership[repeat.1] as usize);
            let mut union: Vec<usize> =
                sets.flat_map(|set| &self.memberships[set]).copied().collect();
            union.sort_unstable();
            union.dedup();
            listed.membership[repeats[0].1] = *unions.entry(union).or_insert_with_key(|union| {
                self.memberships.push(union.clone());
                self.memberships.len() as u32 - 1
            });
        }
        listed.retain(&is_first);
    }
}

const SAVE_ALL: &str = "mesh with `gmsh -2` or `gmsh -3`, and put the domain itself in a physical \
                        group, since Gmsh saves only those";
