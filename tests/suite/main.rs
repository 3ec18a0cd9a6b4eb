//! Tests of the public interface, against closed forms and dense algebra. They are one program
//! because each would take longer to link than to run.

mod accuracy;
#[cfg(feature = "cli")]
mod command_line;
mod data_files;
mod effective;
mod factorization;
mod fixtures;
mod images;
mod in_code;
mod indefinite;
mod krylov;
mod manual;
mod matrices;
mod meshes;
mod methods;
#[cfg(all(feature = "cli", feature = "mpi"))]
mod mpi;
mod multigrid;
mod mutations;
mod problem_files;
mod random_media;
mod resistance;
mod second_order;
mod star_mesh;
mod stencils;
mod tasks;
mod variances;
