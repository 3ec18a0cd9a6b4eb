//! An unstructured mesh: its cells, the facets on which conditions can be set, and their groups.

use super::element::{Element, Kind};
use super::{Centering, Grid, Point};
use crate::error::{Error, Result, suggest};
use crate::linalg::NONE;
use crate::linalg::lists::Lists;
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
    /// The cells, and then the facets: exterior faces, and whatever else belongs to a group.
    pub elements: Elements,
    pub cells: usize,
    /// For each facet that is an exterior face, its cell, and [`NONE`] for the others.
    pub owners: Vec<u32>,
    pub groups: Vec<Group>,
    /// Sets of `groups`. The first is empty.
    pub memberships: Vec<Vec<usize>>,
}

/// The corners of an element or a face, sorted: the same for any orientation.
type Key = [u32; 8];

fn key(corners: impl Iterator<Item = u32>) -> Key {
    let mut key = [NONE; 8];
    for (count, corner) in corners.take(8).enumerate() {
        // Inserts by a pass of minima and maxima, which has no branch to mispredict.
        key[..=count]
            .iter_mut()
            .fold(corner, |carried, slot| std::mem::replace(slot, carried.min(*slot)).max(carried));
    }
    key
}

impl Mesh {
    /// Takes the elements of the highest dimension as cells, drops unused points, and finds the
    /// exterior faces. Format 2.2 lists an element once for each of its groups; those are merged.
    pub fn new(
        mut points: Vec<Point>,
        listed: &Elements,
        groups: Vec<Group>,
        memberships: Vec<Vec<usize>>,
        may_repeat: bool,
    ) -> Result<Self> {
        let dimension = listed.kinds.iter().map(|kind| kind.element().dimension).max().unwrap_or(0);
        if dimension < 2 {
            return Err(Error::input("it has no 2D or 3D elements", SAVE_ALL));
        }
        let is_cell = |e: &usize| listed.kinds[*e].element().dimension == dimension;
        let mut numbers = vec![NONE; points.len()];
        (0..listed.len())
            .filter(is_cell)
            .flat_map(|e| &listed.nodes[e])
            .for_each(|&node| numbers[node as usize] = 0);
        numbers
            .iter_mut()
            .filter(|number| **number == 0)
            .zip(0..)
            .for_each(|(number, k)| *number = k);
        let mut is_used = numbers.iter().map(|&number| number != NONE);
        points.retain(|_| is_used.next() == Some(true));
        let (elements, owners) = Default::default();
        let mut mesh = Self { dimension, points, elements, cells: 0, owners, groups, memberships };
        mesh.flatten()?;

        let nodes = |e: usize| listed.nodes[e].iter().map(|&node| numbers[node as usize]);
        let membership =
            if may_repeat { mesh.merge_repeats(listed) } else { listed.membership.clone() };
        let kept = || (0..listed.len()).filter(|&e| membership[e] != NONE);
        kept().filter(is_cell).for_each(|e| {
            mesh.elements.push(listed.kinds[e], nodes(e), listed.tags[e], membership[e])
        });
        mesh.cells = mesh.elements.len();
        let marked = kept()
            .filter(|e| !is_cell(e) && membership[*e] != 0 && nodes(*e).all(|node| node != NONE));
        let key_of = |e: usize| key(nodes(e).take(listed.kinds[e].element().corners));
        let mut marked: HashMap<Key, usize> = marked.map(|e| (key_of(e), e)).collect();
        for (cell, face) in mesh.exterior_faces() {
            let (kind, local) = mesh.element(cell).faces[face];
            let face: Vec<u32> = local.iter().map(|&k| mesh.elements.nodes[cell][k]).collect();
            let listing = marked.remove(&key(face.iter().copied().take(kind.element().corners)));
            mesh.elements.push(
                kind,
                face,
                mesh.elements.tags[cell],
                listing.map_or(0, |e| membership[e]),
            );
            mesh.owners.push(cell as u32);
        }
        let mut inner: Vec<usize> = marked.into_values().collect();
        inner.sort_unstable();
        inner.iter().for_each(|&e| {
            mesh.elements.push(listed.kinds[e], nodes(e), listed.tags[e], membership[e])
        });
        mesh.owners.resize(mesh.elements.len() - mesh.cells, NONE);
        Ok(mesh)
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

    /// The group of cells, or else of facets, with this name or number. Of facets with one number,
    /// those of the highest dimension are meant.
    pub fn group_named(&self, name: &str, of_cells: bool) -> Result<usize> {
        let candidates = || {
            self.groups
                .iter()
                .enumerate()
                .filter(|(_, group)| (group.dimension == self.dimension) == of_cells)
        };
        let find = |matches: &dyn Fn(&Group) -> bool| {
            candidates().filter(|c| matches(c.1)).max_by_key(|c| c.1.dimension)
        };
        let found = find(&|group| group.name.as_deref() == Some(name))
            .or_else(|| find(&|group| name.parse() == Ok(group.number)))
            .or_else(|| find(&|group| group.label().eq_ignore_ascii_case(name)));
        found.map(|found| found.0).ok_or_else(|| {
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

    /// The membership of each listed element with that of its repeats, and [`NONE`] for those.
    fn merge_repeats(&mut self, listed: &Elements) -> Vec<u32> {
        let key_of = |e: u32| {
            key(listed.nodes[e as usize][..listed.kinds[e as usize].element().corners]
                .iter()
                .copied())
        };
        let mut keys: Vec<(Key, u32)> =
            (0..listed.len() as u32).into_par_iter().map(|e| (key_of(e), e)).collect();
        keys.par_sort_unstable();
        let (mut membership, mut unions) = (listed.membership.clone(), HashMap::new());
        for repeats in keys.chunk_by(|p, q| p.0 == q.0).filter(|repeats| repeats.len() > 1) {
            let sets = repeats
                .iter()
                .map(|repeat| std::mem::replace(&mut membership[repeat.1 as usize], NONE));
            let mut union: Vec<usize> =
                sets.flat_map(|set| &self.memberships[set as usize]).copied().collect();
            union.sort_unstable();
            union.dedup();
            membership[repeats[0].1 as usize] = *unions.entry(union).or_insert_with_key(|union| {
                self.memberships.push(union.clone());
                self.memberships.len() as u32 - 1
            });
        }
        membership
    }

    /// The faces that belong to one cell only, as that cell and the face's number in it.
    fn exterior_faces(&self) -> Vec<(usize, usize)> {
        let faces_of = |cell: usize| {
            self.element(cell).faces.iter().zip(0..).map(move |((kind, local), face): (_, u32)| {
                let [a, b, c, d, ..] = key(local[..kind.element().corners]
                    .iter()
                    .map(|&k| self.elements.nodes[cell][k]));
                (a, ([b, c, d], cell as u32, face))
            })
        };
        // Each task keeps the faces whose first corner is its own, so that equal faces meet.
        let tasks = rayon::current_num_threads().min(8);
        let unmatched = |task: usize| {
            let faces: Vec<_> = (0..self.cells)
                .flat_map(faces_of)
                .filter(|face| face.0 as usize % tasks == task)
                .collect();
            let (by_corner, mut single, mut sorted) =
                (Lists::bucketed(self.points.len(), faces.iter().copied()), Vec::new(), Vec::new());
            for faces in by_corner.iter() {
                faces.clone_into(&mut sorted);
                sorted.sort_unstable_by_key(|&([b, c, d], ..)| {
                    u128::from(b) << 64 | u128::from(c) << 32 | u128::from(d)
                });
                single.extend(
                    sorted
                        .chunk_by(|p, q| p.0 == q.0)
                        .filter(|same| same.len() == 1)
                        .map(|same| (same[0].1 as usize, same[0].2 as usize)),
                );
            }
            single
        };
        let mut faces: Vec<(usize, usize)> =
            (0..tasks).into_par_iter().flat_map_iter(unmatched).collect();
        faces.sort_unstable();
        faces
    }
}

const SAVE_ALL: &str = "mesh with `gmsh -2` or `gmsh -3`, and put the domain itself in a physical \
                        group, since Gmsh saves only those";
