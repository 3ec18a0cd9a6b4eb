//! What a level needs besides the mathematics.
//!
//! | Module | Answers |
//! |---|---|
//! | `items` | what is it formed from? |
//! | `shapes`, `stages` | how large is each cell and group, and where does a group lie in a front? |
//! | `slots` | where does an unknown lie in the vector of a sweep? |
//! | `groups` | what is known of each group? |
//! | `waves` | which cells and groups can be worked on next? |
//! | `memory` | where do the fronts live, and does it all fit? |

mod groups;
mod items;
mod memory;
mod shapes;
mod slots;
mod stages;
mod waves;

pub(super) use groups::{Groups, Record};
pub(super) use items::{Items, Rank};
pub(super) use memory::{Fronts, Memory, Shortage};
pub(super) use shapes::{Block, Shape, Shapes};
pub(super) use slots::Slots;
pub(super) use stages::Stage;
pub(super) use waves::{Wave, waves};
