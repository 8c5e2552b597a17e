/* Small programs for the tests of `badco record`. The first argument chooses one. */

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NODES = 1 << 19, STEPS = 50000 };

static struct node { struct node *next; char rest[56]; } nodes[NODES];
static unsigned order[NODES];
static volatile long sink;

/* Both visit the same nodes in the same order. */
__attribute__((noinline)) void chase(void) {
    struct node *node = &nodes[order[0]];
    for (int step = 0; step < STEPS; step++) node = node->next;
    sink = (long)node;
}

__attribute__((noinline)) void gather(void) {
    long sum = 0;
    for (int step = 0; step < STEPS; step++) sum += (long)nodes[order[step]].next;
    sink = sum;
}

__attribute__((noinline)) void divide(void) {
    unsigned long value = -1, divisor = sink + 1;
    for (int step = 0; step < STEPS; step++) value /= divisor;
    sink = value;
}

static void link_nodes(void) {
    for (unsigned index = 0; index < NODES; index++) order[index] = index;
    for (unsigned index = 0; index <= STEPS; index++) {
        unsigned other = index + rand() % (NODES - index), held = order[index];
        order[index] = order[other];
        order[other] = held;
        if (index > 0) nodes[order[index - 1]].next = &nodes[order[index]];
    }
}

/* The C library chooses its way of copying by the size. */
static void copy(void) {
    char *from = (char *)nodes, *to = from + sizeof nodes / 2;
    for (size_t size = 1; size < 1 << 20; size += size / 8 + 1) {
        memset(from, (int)size, size);
        memcpy(to, from, size);
        memmove(to + 1, to, size);
        sink += to[size / 2];
    }
}

__attribute__((noinline)) void widen(void) {
    static volatile long double wide;
    for (int step = 0; step < STEPS; step++) wide += 1;
}

static void *spin(void *steps) {
    for (long step = 0; step < (long)steps; step++) sink++;
    return NULL;
}

int main(int argc, char **argv) {
    const char *mode = argc > 1 ? argv[1] : "";
    pthread_t thread;
    if (!strcmp(mode, "memory")) link_nodes(), chase(), gather(), sink = 0, divide();
    if (!strcmp(mode, "copy")) copy();
    if (!strcmp(mode, "heap")) return sbrk(atol(argv[2]) << 20) == (void *)-1;
    if (!strcmp(mode, "wide")) widen();
    if (!strcmp(mode, "spin")) spin((void *)3000000);
    if (!strcmp(mode, "thread")) pthread_create(&thread, NULL, spin, (void *)300000), pthread_join(thread, NULL);
    if (!strcmp(mode, "fork")) fork() ? (void)wait(NULL) : (void)spin((void *)300000);
    if (!strcmp(mode, "exec")) execl(argv[0], argv[0], "spin", NULL);
    if (!strcmp(mode, "crash")) *(volatile int *)sink = 1;
    if (!strcmp(mode, "echo")) putchar(getchar()), exit(3);
    if (!strcmp(mode, "pause")) puts("ready"), fflush(stdout), pause();
    return 0;
}
