//! Tests of the public interface, against closed forms and dense algebra. They are one program
//! because each would take longer to link than to run.

#[cfg(feature = "cli")]
mod command_line;
mod data_files;
mod effective;
mod factorization;
mod fixtures;
mod krylov;
mod manual;
mod matrices;
mod meshes;
mod methods;
mod mutations;
mod problem_files;
mod stencils;
mod tasks;
