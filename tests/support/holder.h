/* Another process that holds a lock. */
#ifndef HOLDER_H
#define HOLDER_H

#include "process.h"

#include <sys/prctl.h>
#include <sys/wait.h>

/* Returns once a child has locked all of the file `name`. It never lets go.
 *
 * The lock belongs to the open file, because GlusterFS now and then loses one that belongs to a
 * process which has just been forked. */
static inline pid_t start_holder(const char *name)
{
    int channel[2];
    bool locked = false;
    CHECK(pipe(channel) == 0);
    const pid_t holder = fork();
    if (holder == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        locked = fcntl(open(name, O_RDWR), F_OFD_SETLKW, &(struct flock){.l_type = F_WRLCK}) == 0;
        if (write(channel[1], &locked, 1) == 1) {
            pause();
        }
        _exit(EXIT_FAILURE);
    }
    if (holder < 0) {
        abort();
    }
    CHECK(read(channel[0], &locked, 1) == 1 && locked);
    close(channel[0]);
    close(channel[1]);
    return holder;
}

static inline void kill_holder(pid_t holder)
{
    CHECK(kill(holder, SIGKILL) == 0);
    CHECK(waitpid(holder, NULL, 0) == holder);
}

/* Checks for MPI_ERR_TIMEDOUT by name, since the program is not linked to weftio. */
static inline bool is_timeout(int code)
{
    char name[MPI_MAX_ERROR_STRING] = "";
    MPI_Error_string(class_of(code), name, &(int){0});
    return strstr(name, "MPI_ERR_TIMEDOUT") == name;
}

#endif
