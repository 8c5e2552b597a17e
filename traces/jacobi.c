/* The program of `@jacobi`: eight threads relax a grid, a band of rows each, and add up how much it changed. */

#include <pthread.h>

enum { THREADS = 8, ROWS = 128, COLUMNS = 128, STEPS = 20 };

static double grids[2][ROWS + 2][COLUMNS + 2], change;
/* Neighbours in one line, on purpose: this is the false sharing to find. */
static volatile long rows_done[THREADS];
static pthread_barrier_t barrier;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void *relax(void *argument) {
    const long own = (long)argument, band = ROWS / THREADS;
    for (int step = 0; step < STEPS; step++) {
        double(*old)[COLUMNS + 2] = grids[step % 2], (*new)[COLUMNS + 2] = grids[1 - step % 2], sum = 0;
        for (long y = 1 + own * band; y <= (own + 1) * band; y++, rows_done[own]++) {
            for (int x = 1; x <= COLUMNS; x++) {
                new[y][x] = (old[y - 1][x] + old[y + 1][x] + old[y][x - 1] + old[y][x + 1]) / 4;
                sum += new[y][x] - old[y][x];
            }
        }
        pthread_mutex_lock(&lock);
        change += sum;
        pthread_mutex_unlock(&lock);
        pthread_barrier_wait(&barrier);
    }
    return 0;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int x = 0; x < COLUMNS + 2; x++) grids[0][0][x] = grids[1][0][x] = 1;
    pthread_barrier_init(&barrier, 0, THREADS);
    for (long own = 1; own < THREADS; own++) pthread_create(&threads[own], 0, relax, (void *)own);
    relax(0);
    for (long own = 1; own < THREADS; own++) pthread_join(threads[own], 0);
    return change <= 0;
}
