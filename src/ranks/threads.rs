//! Ranks as threads of one process, so that the distributed algorithms are tested without MPI.

use super::Ranks;
use super::team::Team;
use super::traffic::Tally;
use super::transport::{Combine, Transport};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

struct Channels {
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Mutex<Receiver<Vec<u8>>>>,
}

impl Channels {
    /// Sends each rank its `message`, and returns those of all ranks, which are equally long.
    fn with_all<T: Pod>(&self, message: impl Fn(usize) -> Vec<T>) -> Vec<Vec<T>> {
        let messages: Vec<Vec<T>> = (0..self.to.len()).map(message).collect();
        let mut told = messages.clone();
        self.swap(
            &Vec::from_iter(messages.iter().map(|values| cast_slice(values)).enumerate()),
            &mut Vec::from_iter(told.iter_mut().map(|values| cast_slice_mut(values)).enumerate()),
        );
        told
    }
}

impl Transport for Channels {
    fn combine(&self, values: &mut [f64], how: Combine) {
        let all = self.with_all(|_| values.to_vec());
        for (k, value) in values.iter_mut().enumerate() {
            let parts = all.iter().map(|values| values[k]);
            *value = match how {
                Combine::Sum => parts.sum(),
                Combine::Max => parts.fold(f64::NEG_INFINITY, f64::max),
            };
        }
    }

    fn transpose(&self, counts: &[u64]) -> Vec<u64> {
        self.with_all(|rank| vec![counts[rank]]).concat()
    }

    fn swap(&self, sent: &[(usize, &[u8])], received: &mut [(usize, &mut [u8])]) {
        for (rank, bytes) in sent {
            self.to[*rank].send(bytes.to_vec()).unwrap();
        }
        for (rank, bytes) in received {
            let message = self.from[*rank].lock().unwrap().recv_timeout(Duration::from_secs(60));
            bytes.copy_from_slice(&message.expect("the ranks are out of step"));
        }
    }
}

/// What `work` gives on each of so many ranks.
pub(crate) fn on_ranks<T: Send>(count: usize, work: impl Fn(Ranks) -> T + Sync) -> Vec<T> {
    let mut ends =
        Vec::from_iter((0..count).map(|_| Channels { to: Vec::new(), from: Vec::new() }));
    for from in 0..count {
        for to in 0..count {
            let (sender, receiver) = channel();
            ends[from].to.push(sender);
            ends[to].from.push(Mutex::new(receiver));
        }
    }
    let run = |rank, channels: Channels| {
        let transport = Box::new(channels);
        let team = Team { transport, rank, count, on_machine: count, tally: Tally::default() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(16 << 20).build();
        pool.unwrap().install(|| work(Ranks(Some(Box::leak(Box::new(team))))))
    };
    std::thread::scope(|scope| {
        let spawn = |(rank, channels)| scope.spawn(move || run(rank, channels));
        let threads: Vec<_> = ends.into_iter().enumerate().map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
