//! A level's links to other ranks, by the colours at their two ends.

use super::level::Colouring;
use super::strays::Stray;
use crate::ranks::{Address, Exchange};
use crate::system::Seam;

/// The crossings from one colour to another, or to the same.
pub(super) struct Crossings {
    pub list: Vec<Stray>,
    pub ghosts: Exchange,
}

impl Crossings {
    /// For red and for black, those to the other colour and those to its own.
    pub fn by_colour(seam: &Seam, colouring: &Colouring) -> [[Self; 2]; 2] {
        let places =
            seam.exchange.fetch(|i| [colouring.is_red(i).into(), colouring.within(i) as u32]);
        let between = |from_red: bool, to_red: bool| {
            let (mut list, mut addresses) = (Vec::new(), Vec::new());
            let mut numbers = vec![None; seam.ghosts.len()];
            for crossing in &seam.crossings {
                let (i, ghost) = (crossing.unknown as usize, crossing.ghost as usize);
                let [is_red, index] = places[ghost];
                if colouring.is_red(i) == from_red && (is_red == 1) == to_red {
                    let number = *numbers[ghost].get_or_insert(addresses.len());
                    if number == addresses.len() {
                        addresses.push(Address { index, ..seam.ghosts[ghost] });
                    }
                    let (row, other) = (colouring.within(i), colouring.count(to_red) + number);
                    list.push(Stray {
                        row: row as u32,
                        other: other as u32,
                        weight: crossing.weight,
                    });
                }
            }
            Self { list, ghosts: Exchange::new(seam.ranks(), &addresses) }
        };
        [true, false].map(|is_red| [between(is_red, !is_red), between(is_red, is_red)])
    }
}
