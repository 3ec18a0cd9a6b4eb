/* Times a rival on the system that `phif --export` wrote into FOLDER.
 *
 *   peer FOLDER cholmod
 *   mpirun -np 2 peer FOLDER hypre TOLERANCE STRENGTH AGGRESSIVE_LEVELS
 *
 * Prints the seconds of the set-up and of one solve, and exits with 1 if the solve failed. */
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <suitesparse/cholmod.h>

static cholmod_common common;

static FILE *open_in(const char *folder, const char *name) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  FILE *file = fopen(path, "r");
  if (!file) perror(path), exit(2);
  return file;
}

/* Each rival stamps the clock before its set-up, after it, and after its solve. */
static int direct(cholmod_sparse *a, cholmod_dense *b, double stamps[3]) {
  stamps[0] = MPI_Wtime();
  cholmod_factor *l = cholmod_analyze(a, &common);
  cholmod_factorize(a, l, &common);
  stamps[1] = MPI_Wtime();
  cholmod_dense *x = cholmod_solve(CHOLMOD_A, l, b, &common);
  stamps[2] = MPI_Wtime();
  return x && common.status == CHOLMOD_OK;
}

static int multigrid(cholmod_sparse *half, cholmod_dense *b, char **settings, double stamps[3]) {
  int me, all;
  MPI_Comm_rank(MPI_COMM_WORLD, &me);
  MPI_Comm_size(MPI_COMM_WORLD, &all);
  cholmod_sparse *full = cholmod_copy(half, 0, 1, &common);
  int *starts = full->p, low = full->nrow * me / all, high = full->nrow * (me + 1) / all - 1;

  HYPRE_Init();
  HYPRE_IJMatrix rows;
  HYPRE_IJVector vectors[2];
  HYPRE_IJMatrixCreate(MPI_COMM_WORLD, low, high, low, high, &rows);
  HYPRE_IJMatrixSetObjectType(rows, HYPRE_PARCSR);
  HYPRE_IJMatrixInitialize(rows);
  for (int k = 0; k < 2; k++) {
    HYPRE_IJVectorCreate(MPI_COMM_WORLD, low, high, &vectors[k]);
    HYPRE_IJVectorSetObjectType(vectors[k], HYPRE_PARCSR);
    HYPRE_IJVectorInitialize(vectors[k]);
  }
  for (int i = low; i <= high; i++) { /* The matrix is symmetric, so a column is a row. */
    int length = starts[i + 1] - starts[i];
    HYPRE_IJMatrixSetValues(rows, 1, &length, &i, (int *)full->i + starts[i], (double *)full->x + starts[i]);
    HYPRE_IJVectorSetValues(vectors[0], 1, &i, (double *)b->x + i);
  }
  void *a, *parallel[2];
  HYPRE_IJMatrixAssemble(rows);
  HYPRE_IJMatrixGetObject(rows, &a);
  for (int k = 0; k < 2; k++) HYPRE_IJVectorAssemble(vectors[k]), HYPRE_IJVectorGetObject(vectors[k], &parallel[k]);

  double tolerance = atof(settings[0]), reached;
  HYPRE_Solver cycle, krylov;
  HYPRE_BoomerAMGCreate(&cycle);
  HYPRE_BoomerAMGSetMaxIter(cycle, 1);
  HYPRE_BoomerAMGSetTol(cycle, 0);
  HYPRE_BoomerAMGSetStrongThreshold(cycle, atof(settings[1]));
  HYPRE_BoomerAMGSetAggNumLevels(cycle, atoi(settings[2]));
  HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &krylov);
  HYPRE_ParCSRPCGSetTwoNorm(krylov, 1);
  HYPRE_ParCSRPCGSetTol(krylov, tolerance);
  HYPRE_ParCSRPCGSetPrecond(krylov, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, cycle);
  MPI_Barrier(MPI_COMM_WORLD);
  stamps[0] = MPI_Wtime();
  HYPRE_ParCSRPCGSetup(krylov, a, parallel[0], parallel[1]);
  stamps[1] = MPI_Wtime();
  HYPRE_ParCSRPCGSolve(krylov, a, parallel[0], parallel[1]);
  stamps[2] = MPI_Wtime();
  HYPRE_ParCSRPCGGetFinalRelativeResidualNorm(krylov, &reached);
  return reached <= tolerance;
}

int main(int argc, char **argv) {
  int me, is_direct = argc == 3 && !strcmp(argv[2], "cholmod");
  if (!is_direct && argc != 6) return fputs("see the top of peer.c for the arguments\n", stderr), 2;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &me);
  cholmod_start(&common);
  cholmod_sparse *a = cholmod_read_sparse(open_in(argv[1], "matrix.mtx"), &common);
  cholmod_dense *b = cholmod_read_dense(open_in(argv[1], "rhs.mtx"), &common);
  double stamps[3];
  int solved = is_direct ? direct(a, b, stamps) : multigrid(a, b, argv + 3, stamps);
  if (me == 0) printf("%.4f %.4f\n", stamps[1] - stamps[0], stamps[2] - stamps[1]);
  MPI_Finalize();
  return !solved;
}
