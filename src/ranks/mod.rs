//! The processes that share a problem, and how they talk. One process is the case of one rank.
//!
//! A function that talks is *collective*: all ranks must call it, in the same order. So whatever decides
//! whether it is called must be the same on all of them, and a result that may differ goes through
//! [`Ranks::agree`] before the next such call.
//!
//! | Module | Holds |
//! |---|---|
//! | `team` | the ranks, and their sums |
//! | `mail` | records of any length, for a set-up |
//! | `exchange` | copies of other ranks' values, over fixed routes |
//! | `spread` | a long array of which each rank holds a stretch |
//! | `pieces` | connected pieces that run across ranks |
//! | `traffic` | the count of messages |
//! | `transport`, `mpi`, `world` | what carries the bytes, and its start and end |

mod exchange;
mod mail;
#[cfg(feature = "mpi")]
mod mpi;
mod pieces;
mod spread;
mod team;
#[cfg(test)]
pub(crate) mod threads;
mod traffic;
mod transport;
mod world;

pub(crate) use exchange::{Address, Exchange};
pub(crate) use mail::{Mail, Parcel, Reader};
pub(crate) use pieces::{Contacts, Guest, SharedPieces};
pub(crate) use spread::Spread;
pub use team::Ranks;
pub use traffic::Traffic;
pub use world::World;
