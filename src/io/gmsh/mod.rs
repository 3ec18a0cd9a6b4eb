//! Gmsh's mesh formats 2.2 and 4.1, as text or binary.

mod cursor;

use super::format::{Format, extension};
use super::numbers::{Binary, ByteOrder, damaged};
use crate::domain::{Elements, Group, Kind, Mesh, Point};
use crate::error::{Error, Result};
use crate::memory::MemoryLimit;
use cursor::Cursor;
use std::collections::HashMap;
use std::path::Path;

const CONVERT: &str =
    "convert it with `gmsh old.msh -save -format msh41 -o new.msh`, which writes 4.1";

#[derive(Default)]
struct Parsed {
    is_version_4: bool,
    points: Vec<Point>,
    /// The tag of each node and its place in `points`, sorted by tag once all are read.
    tags: Vec<(u64, u32)>,
    /// Whether the nodes came with the tags 1, 2, 3 …, as is usual, so that none has to be looked up.
    tags_count_up: bool,
    elements: Elements,
    groups: Vec<Group>,
    /// The place in `groups` of each dimension and number.
    group_places: HashMap<(usize, i64), usize>,
    memberships: Vec<Vec<usize>>,
    /// The membership of each dimension and entity in 4.1, or of each physical number in 2.2.
    entities: HashMap<(usize, i64), u32>,
}

pub(crate) fn read(path: &Path, memory: MemoryLimit, notes: &mut Vec<String>) -> Result<Mesh> {
    // A mesh and its search for faces take some twenty times the bytes of the tersest file.
    let bytes = super::read(path, memory.headroom() / 20)?;
    let mesh = match Format::of(&bytes, &extension(path)) {
        Format::Gmsh | Format::Unmarked => parse(bytes, notes),
        other => Err(other.refusal("a Gmsh mesh")),
    };
    mesh.map_err(|error| error.about(path.display()))
}

pub(crate) fn parse(bytes: Vec<u8>, notes: &mut Vec<String>) -> Result<Mesh> {
    let bytes = super::text::narrowed(bytes)?;
    let (mut cursor, mut parsed) =
        (Cursor::new(&bytes), Parsed { memberships: vec![vec![]], ..Parsed::default() });
    parsed.sections(&mut cursor, notes).map_err(|error| cursor.place(error))?;
    drop(bytes);
    Mesh::new(
        parsed.points,
        parsed.elements,
        parsed.groups,
        parsed.memberships,
        !parsed.is_version_4,
    )
}

impl Parsed {
    fn sections(&mut self, cursor: &mut Cursor<'_>, notes: &mut Vec<String>) -> Result<()> {
        let mut has_format = false;
        while let Some(line) = cursor.line() {
            let Some(name) = line.strip_prefix('$') else { continue };
            match (name.to_lowercase().as_str(), has_format, self.is_version_4) {
                ("meshformat", ..) => has_format = self.format(cursor).map(|()| true)?,
                ("nod" | "nodes" | "elements", false, _) => break,
                ("physicalnames", true, _) => self.names(cursor)?,
                ("entities", _, true) => self.entities(cursor)?,
                ("nodes", _, is_version_4) if self.points.is_empty() => {
                    if is_version_4 { self.nodes_4(cursor) } else { self.nodes_2(cursor) }?;
                    self.sort_tags()?;
                }
                ("parametricnodes", true, false) if self.points.is_empty() => {
                    self.parametric_nodes_2(cursor)?;
                    self.sort_tags()?;
                }
                ("nodes" | "parametricnodes", ..) => {
                    return Err(Error::input("it has several `$Nodes` sections", CONVERT));
                }
                ("elements", _, true) => self.elements_4(cursor)?,
                ("elements", _, false) => self.elements_2(cursor)?,
                ("partitionedentities", ..) => {
                    return Err(Error::input(
                        "the mesh is partitioned",
                        "save it without partitions",
                    ));
                }
                (other, ..) => {
                    notes.extend((other == "periodic").then(|| {
                        "the mesh's periodic links are not used: those faces are boundaries".into()
                    }));
                    cursor.skip_section(name)?;
                    continue;
                }
            }
            cursor.end_section(name)?;
        }
        if has_format {
            Ok(())
        } else {
            Err(Error::input(
                "it is not a Gmsh mesh of format 2.2 or 4.1: `$MeshFormat` is missing",
                "convert an old Gmsh file with `gmsh old.msh -save -format msh41 -o new.msh`, and \
                 another program's, such as Ansys's, with `meshio convert FILE part.msh \
                 --output-format gmsh22`",
            ))
        }
    }

    fn format(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let line = cursor.line().unwrap_or_default();
        let words: Vec<&str> = line.split_whitespace().take(4).collect();
        let [version @ ("2" | "2.0" | "2.1" | "2.2" | "4.1"), mode, width] = words[..] else {
            return Err(Error::input(
                format!(
                    "its format, {:.20}, is neither 2.2 nor 4.1",
                    words.first().unwrap_or(&"?")
                ),
                CONVERT,
            ));
        };
        self.is_version_4 = version == "4.1";
        if mode != "0" {
            let order = match cursor.take(4)? {
                [1, 0, 0, 0] => ByteOrder::Little,
                [0, 0, 0, 1] => ByteOrder::Big,
                _ => return Err(damaged("its mark of byte order is wrong")),
            };
            cursor.binary = Some((
                order,
                if self.is_version_4 && width == "8" { Binary::U64 } else { Binary::U32 },
            ));
        }
        Ok(())
    }

    fn group(&mut self, dimension: usize, number: i64) -> usize {
        // A negative number only reverses the orientation.
        *self.group_places.entry((dimension, number.saturating_abs())).or_insert_with_key(
            |&(dimension, number)| {
                self.groups.push(Group { dimension, number, name: None });
                self.groups.len() - 1
            },
        )
    }

    fn membership(&mut self, key: (usize, i64), numbers: &[i64]) -> u32 {
        if !numbers.is_empty() && !self.entities.contains_key(&key) {
            let groups = numbers.iter().map(|&number| self.group(key.0, number)).collect();
            self.entities.insert(key, self.memberships.len() as u32);
            self.memberships.push(groups);
        }
        self.entities.get(&key).copied().unwrap_or(0)
    }

    fn names(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        for _ in 0..cursor.count_line()? {
            let line = cursor.line().unwrap_or_default();
            let entry = || {
                let (dimension, rest) = line.split_once(char::is_whitespace)?;
                let (number, name) = rest.trim_start().split_once(char::is_whitespace)?;
                Some((dimension.parse().ok()?, number.parse().ok()?, name.trim().trim_matches('"')))
            };
            let (dimension, number, name) = entry()
                .ok_or_else(|| damaged("a physical name is malformed, or the list is truncated"))?;
            let group = self.group(dimension, number);
            self.groups[group].name = Some(name.into());
        }
        Ok(())
    }

    fn entities(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let list = |cursor: &mut Cursor<'_>| {
            (0..cursor.count()?).map(|_| cursor.int()).collect::<Result<Vec<_>>>()
        };
        let counts = [cursor.count()?, cursor.count()?, cursor.count()?, cursor.count()?];
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = cursor.int()?;
                (0..if dimension == 0 { 3 } else { 6 })
                    .try_for_each(|_| cursor.real().map(drop))?;
                self.membership((dimension, tag), &list(cursor)?);
                if dimension > 0 {
                    list(cursor)?;
                }
            }
        }
        Ok(())
    }

    fn point(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let point = [cursor.real()?, cursor.real()?, cursor.real()?];
        self.points.push(point);
        if point.iter().all(|x| x.abs() < 1e90) {
            Ok(())
        } else {
            Err(damaged("a coordinate is not finite, or beyond 1e90"))
        }
    }

    fn nodes_2(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        (0..cursor.count_line()?).try_for_each(|place| {
            self.tags.push((cursor.size()?, place as u32));
            self.point(cursor)
        })
    }

    /// Each node also has the dimension and the tag of its entity, and its place on a curve or surface.
    fn parametric_nodes_2(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        for place in 0..cursor.count_line()? {
            self.tags.push((cursor.size()?, place as u32));
            self.point(cursor)?;
            let (dimension, _entity) = (cursor.int()?, cursor.int()?);
            for _ in 0..if dimension < 3 { dimension } else { 0 } {
                cursor.real()?;
            }
        }
        Ok(())
    }

    /// The number of blocks in a section of format 4.1. Its total and range of tags are not needed.
    fn blocks(cursor: &mut Cursor<'_>) -> Result<usize> {
        let (blocks, _total, _least, _most) =
            (cursor.count()?, cursor.count()?, cursor.size()?, cursor.size()?);
        Ok(blocks)
    }

    fn nodes_4(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        for _ in 0..Self::blocks(cursor)? {
            let (dimension, _entity, is_parametric, count) =
                (cursor.int()?, cursor.int()?, cursor.int()? != 0, cursor.count()?);
            for _ in 0..count {
                self.tags.push((cursor.size()?, self.tags.len() as u32));
            }
            for _ in 0..count {
                self.point(cursor)?;
                (0..dimension * i64::from(is_parametric))
                    .try_for_each(|_| cursor.real().map(drop))?;
            }
        }
        Ok(())
    }

    fn sort_tags(&mut self) -> Result<()> {
        self.tags_count_up = self.tags.iter().all(|&(tag, place)| tag == u64::from(place) + 1);
        self.tags.sort_unstable();
        let repeated = self.tags.windows(2).find(|pair| pair[0].0 == pair[1].0);
        repeated.map_or(Ok(()), |pair| {
            Err(damaged(format!("the node tag {} is used twice", pair[0].0)))
        })
    }

    #[inline]
    fn place_of(&self, tag: u64) -> Option<u32> {
        let guess = tag.wrapping_sub(1);
        if self.tags_count_up {
            return (guess < self.tags.len() as u64).then_some(guess as u32);
        }
        let direct = self.tags.get(guess as usize).filter(|found| found.0 == tag);
        let search = || self.tags.get(self.tags.binary_search_by_key(&tag, |known| known.0).ok()?);
        direct.or_else(search).map(|found| found.1)
    }

    fn element(
        &mut self,
        cursor: &mut Cursor<'_>,
        kind: Kind,
        tag: u64,
        membership: u32,
    ) -> Result<()> {
        let (mut nodes, count) = ([0; crate::domain::MOST_NODES], kind.element().nodes);
        for node in &mut nodes[..count] {
            let wanted = cursor.size()?;
            *node = self.place_of(wanted).ok_or_else(|| {
                damaged(format!(
                    "element {tag} uses node {wanted}, which is out of range: no node has that tag"
                ))
            })?;
        }
        self.elements.push(kind, nodes[..count].iter().copied(), tag, membership);
        Ok(())
    }

    fn elements_2(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let (count, mut block) = (cursor.count_line()?, (Kind::Vertex, 0, 0));
        for _ in 0..count {
            // Binary elements come in blocks of one type and one number of labels.
            while cursor.binary.is_some() && block.1 == 0 {
                block = (kind_of(cursor.int()?)?, cursor.count()?, cursor.count()?);
            }
            let tag = cursor.size()?;
            let (kind, left, labels) = if cursor.binary.is_some() {
                block
            } else {
                (kind_of(cursor.int()?)?, 1, cursor.count()?)
            };
            block.1 = left - 1;
            let physical = if labels > 0 { cursor.int()? } else { 0 };
            (1..labels).try_for_each(|_| cursor.int().map(drop))?;
            let membership = self.membership(
                (kind.element().dimension, physical),
                (physical != 0).then_some(physical).as_slice(),
            );
            self.element(cursor, kind, tag, membership)?;
        }
        Ok(())
    }

    fn elements_4(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        for _ in 0..Self::blocks(cursor)? {
            let (dimension, entity, kind) = (cursor.int()?, cursor.int()?, kind_of(cursor.int()?)?);
            let membership = self.membership((dimension as usize, entity), &[]);
            for _ in 0..cursor.count()? {
                let tag = cursor.size()?;
                self.element(cursor, kind, tag, membership)?;
            }
        }
        Ok(())
    }
}

fn kind_of(code: i64) -> Result<Kind> {
    let (what, remedy) = match code {
        1 => return Ok(Kind::Line2),
        2 => return Ok(Kind::Triangle3),
        3 => return Ok(Kind::Quad4),
        4 => return Ok(Kind::Tet4),
        5 => return Ok(Kind::Hex8),
        6 => return Ok(Kind::Prism6),
        8 => return Ok(Kind::Line3),
        9 => return Ok(Kind::Triangle6),
        10 => return Ok(Kind::Quad9),
        11 => return Ok(Kind::Tet10),
        15 => return Ok(Kind::Vertex),
        16 => return Ok(Kind::Quad8),
        7 | 14 | 19 => ("a pyramid", "mesh with tetrahedra only, by leaving out `Recombine`"),
        12 | 13 | 17 | 18 => {
            ("a second-order hexahedron or prism", "convert the mesh with `gmsh -3 -order 1`")
        }
        _ => (
            "of third or higher order, or unknown",
            "mesh again with `gmsh -order 1` or `-order 2`",
        ),
    };
    Err(Error::input(format!("element type {code} ({what}) is not supported"), remedy))
}
