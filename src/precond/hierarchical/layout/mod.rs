//! What a level needs besides the mathematics.
//!
//! | Module | Answers |
//! |---|---|
//! | `items`, `finest`, `finished` | what is it formed from? |
//! | `arrivals`, `sharing` | which items and groups concern other ranks? |
//! | `shapes`, `stages` | how large is each cell and group, and where does a group lie in a front? |
//! | `slots` | where does an unknown lie in the vector of a sweep? |
//! | `groups` | what is known of each group? |
//! | `waves` | which cells and groups can be worked on next? |
//! | `memory` | where do the fronts live, and does it all fit? |

mod arrivals;
mod finest;
mod finished;
mod groups;
mod items;
mod memory;
mod shapes;
mod sharing;
mod slots;
mod stages;
mod waves;

pub(super) use arrivals::{Arrivals, Formed};
pub(super) use finest::form_finest;
pub(super) use finished::Finished;
pub(super) use groups::{Groups, Rank, Record};
pub(super) use items::{Items, Remains};
pub(super) use memory::{Fronts, Memory, Shortage};
pub(super) use shapes::{Block, Shape, Shapes};
pub(super) use sharing::{Contributions, Sharing};
pub(super) use slots::Slots;
pub(super) use stages::Stage;
pub(super) use waves::{Wave, waves};
