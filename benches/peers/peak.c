/* The machine's own limits on two cores: fused multiply-adds in AVX2, and reads from memory.
 *
 * cc -O3 -ffast-math -mavx2 -mfma -fopenmp benches/peers/peak.c -o target/peak && target/peak */
#include <immintrin.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

enum { THREADS = 2, CHAINS = 12, STEPS = 200000000, LENGTH = 1 << 27, PASSES = 8 };

int main(void) {
  double *values = malloc(LENGTH * sizeof *values), total = 0;
  if (!values) return 1;
  for (size_t i = 0; i < LENGTH; i++) values[i] = 1e-9 * (i % 7 + 1);

  double started = omp_get_wtime();
#pragma omp parallel num_threads(THREADS) reduction(+ : total)
  {
    __m256d sums[CHAINS], x = _mm256_loadu_pd(values);
    for (int k = 0; k < CHAINS; k++) sums[k] = _mm256_set1_pd(k);
    for (long step = 0; step < STEPS; step++)
        for (int k = 0; k < CHAINS; k++) sums[k] = _mm256_fmadd_pd(x, sums[k], x);
    for (int k = 0; k < CHAINS; k++) total += sums[k][0];
  }
  printf("%.0f Gflop/s\n", 8e-9 * THREADS * CHAINS * STEPS / (omp_get_wtime() - started));

  started = omp_get_wtime();
  for (int pass = 0; pass < PASSES; pass++) {
#pragma omp parallel for simd num_threads(THREADS) reduction(+ : total)
    for (size_t i = 0; i < LENGTH; i++) total += values[i];
  }
  printf("%.0f GB/s\n", 8e-9 * PASSES * LENGTH / (omp_get_wtime() - started));
  return total < 0;
}
