/* MPICH 4.0 spins while it waits, so with more ranks than cores each message costs a time slice.
 * Preloaded, this gives up the core whenever UCX has nothing to do. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker)
{
    static unsigned (*progress)(void *);
    if (!progress) {
        progress = dlsym(RTLD_NEXT, "ucp_worker_progress");
    }
    /* UCX is out of RTLD_NEXT's reach where MPI was loaded privately, as Python does. */
    if (!progress) {
        progress = dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
    }
    unsigned events = progress(worker);
    if (events == 0) {
        sched_yield();
    }
    return events;
}
