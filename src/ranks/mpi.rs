//! The transport over MPI.

use super::team::Team;
use super::traffic::Tally;
use super::transport::{Combine, Transport};
use crate::error::{Error, Result};
use mpi::collective::SystemOperation;
use mpi::environment::{Threading, Universe};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};
use std::time::{Duration, Instant};

/// MPI counts in 32 bits, so longer messages go in parts.
const MOST_BYTES: usize = 1 << 30;
/// Tags that a program around this library is unlikely to use.
const DATA: i32 = 31_001;
const STOPPING: i32 = 31_002;
/// Ranks that have agreed on an error differ only by the time that they take to free their memory.
const PATIENCE: Duration = Duration::from_secs(30);

struct Mpi;

/// Finalizes MPI when it is dropped, if it initialized it.
pub(super) struct Session(Option<Universe>);

impl Session {
    pub fn start() -> Result<(Self, Team)> {
        let universe = mpi::initialize_with_threading(Threading::Serialized);
        let session = Self(universe.map(|(universe, _)| universe));
        // The work moves to a thread of the pool, though only one talks at a time.
        if mpi::environment::threading_support() < Threading::Serialized {
            let remedy = "use an MPI library that is built and started with MPI_THREAD_SERIALIZED";
            return Err(Error::unsupported("this MPI may be called from one thread only", remedy));
        }
        let world = SimpleCommunicator::world();
        let team = Team {
            transport: Box::new(Mpi),
            rank: world.rank() as usize,
            count: world.size() as usize,
            on_machine: world.split_shared(0).size() as usize,
            tally: Tally::default(),
        };
        Ok((session, team))
    }

    /// Each rank tells the next that it stops. If some go on, one of the others hears nothing.
    pub fn all_stop(&self) -> bool {
        let world = SimpleCommunicator::world();
        let [next, previous] = [1, world.size() - 1]
            .map(|step| world.process_at_rank((world.rank() + step) % world.size()));
        next.send_with_tag(&0u8, STOPPING);
        let started = Instant::now();
        while previous.immediate_probe_with_tag(STOPPING).is_none() {
            if started.elapsed() > PATIENCE {
                return false;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        previous.receive_with_tag::<u8>(STOPPING);
        true
    }

    pub fn abandon(&mut self) {
        std::mem::forget(self.0.take());
    }
}

impl Transport for Mpi {
    fn combine(&self, values: &mut [f64], how: Combine) {
        for values in values.chunks_mut(MOST_BYTES / size_of::<f64>()) {
            let operation = match how {
                Combine::Sum => SystemOperation::sum(),
                Combine::Max => SystemOperation::max(),
            };
            SimpleCommunicator::world().all_reduce_into(&values.to_vec(), values, operation);
        }
    }

    fn transpose(&self, counts: &[u64]) -> Vec<u64> {
        let mut told = vec![0; counts.len()];
        SimpleCommunicator::world().all_to_all_into(counts, &mut told[..]);
        told
    }

    fn swap(&self, sent: &[(usize, &[u8])], received: &mut [(usize, &mut [u8])]) {
        let world = SimpleCommunicator::world();
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, bytes) in received {
                let from = world.process_at_rank(*rank as i32);
                for part in bytes.chunks_mut(MOST_BYTES) {
                    requests.push(from.immediate_receive_into_with_tag(scope, part, DATA));
                }
            }
            for (rank, bytes) in sent {
                let to = world.process_at_rank(*rank as i32);
                for part in bytes.chunks(MOST_BYTES) {
                    requests.push(to.immediate_send_with_tag(scope, part, DATA));
                }
            }
            for request in requests {
                request.wait_without_status();
            }
        });
    }
}
