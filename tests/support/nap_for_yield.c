/* With dozens of processes yielding on each core, Linux 6.18 can leave other tasks, its own
 * included, without a turn for minutes. Preloaded, this makes each yield a short sleep. */
#include <sched.h>
#include <time.h>

int sched_yield(void)
{
    nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
    return 0;
}
