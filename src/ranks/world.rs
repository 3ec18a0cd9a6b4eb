//! The start and the end of a run on several ranks.

use super::Ranks;
use crate::error::Result;

#[cfg(feature = "mpi")]
use super::mpi::Session;

/// Open MPI, the launchers of MPICH and Intel, and Slurm each set one of these.
const LAUNCH_MARKS: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"];

/// The processes that `mpirun` or `srun` started. Keep it until all work on its ranks is done.
///
/// Without such a launcher, or without the cargo feature `mpi`, it is this process alone.
///
/// ```
/// use phif::{Comparison, Problem, World};
///
/// let world = World::join()?;
/// let problem = Problem::parse("Problem(domain: Grid(cells: [32, 32]), f: Constant(1))")?;
/// let report = Comparison::new(problem).with_ranks(world.ranks()).run()?;
/// if world.ranks().rank() == 0 {
///     println!("{report}");
/// }
/// # Ok::<(), phif::Error>(())
/// ```
pub struct World {
    ranks: Ranks,
    session: Option<Session>,
}

impl World {
    /// Initializes MPI, unless the program has done so itself. Call it once.
    ///
    /// # Errors
    /// If the MPI library cannot be called from the threads of a pool, one at a time.
    pub fn join() -> Result<Self> {
        let mut world = Self { ranks: Ranks::ALONE, session: None };
        if cfg!(feature = "mpi") && Self::is_launched() {
            let (session, team) = Session::start()?;
            if team.count > 1 {
                world.ranks = Ranks(Some(Box::leak(Box::new(team))));
            }
            world.session = Some(session);
        }
        Ok(world)
    }

    fn is_launched() -> bool {
        LAUNCH_MARKS.iter().any(|mark| std::env::var_os(mark).is_some())
    }

    /// Whether a launcher started this process, but the build has no MPI with which to join others.
    pub fn is_cut_off(&self) -> bool {
        self.session.is_none() && Self::is_launched()
    }

    /// Its ranks.
    pub fn ranks(&self) -> Ranks {
        self.ranks
    }

    /// Call it before leaving on an error. It says whether the other ranks leave too, as they do on an
    /// error that they have [agreed](Ranks::agree) on. If they do not, MPI is left without being
    /// finalized, so that the launcher ends them when this process exits.
    pub fn all_stop(&mut self) -> bool {
        let Some(session) = self.session.as_mut().filter(|_| !self.ranks.is_alone()) else {
            return true;
        };
        let all_stop = session.all_stop();
        if !all_stop {
            session.abandon();
        }
        all_stop
    }
}

impl Drop for World {
    /// Finalizing waits for all ranks, and after a panic here the others would never come.
    fn drop(&mut self) {
        if let Some(session) = self.session.as_mut().filter(|_| std::thread::panicking()) {
            session.abandon();
        }
    }
}

impl std::fmt::Debug for World {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("World").field(&self.ranks).finish()
    }
}

/// There is none without MPI.
#[cfg(not(feature = "mpi"))]
enum Session {}

#[cfg(not(feature = "mpi"))]
impl Session {
    fn start() -> Result<(Self, super::team::Team)> {
        Err(crate::Error::unsupported("this build has no MPI", "build it with `--features mpi`"))
    }

    fn all_stop(&self) -> bool {
        match *self {}
    }

    fn abandon(&mut self) {}
}
