/* What the plugin tells badco of synchronisation. `marks.rs` has the same list and explains it.
 * `wrappers.c` gives most marks to the plugin, as the arguments of a system call that no kernel has. */

enum { MARK_SYSCALL = 0xbadc0 };
enum mark {
    SWITCH, OPEN, WRAPPED, HIDE, SHOW, SPAWN, NAME, JOIN, LOCK, READ_LOCK, WRITE_LOCK, UNLOCK,
    SIGNAL, WOKEN, BARRIER_INIT, ARRIVE, SEMAPHORE_INIT, POST, TAKE, WAKE_FUTEX, WOKEN_FUTEX, TASK,
};
