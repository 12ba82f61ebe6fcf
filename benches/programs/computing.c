/* Workloads that compute as well as move pieces: during one nonblocking write, or between small
 * blocking calls. The time of the computing does not count. */
#include "mpiio.h"

#include <time.h>

static double processor_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* Counts this thread's own time, so that a helper that takes its core hides nothing. */
static void compute(double seconds)
{
    for (double end = processor_seconds() + seconds; processor_seconds() < end;) {
        for (volatile int step = 0; step < 10000; step++) {
        }
    }
}

void access_overlapped(struct job *job, enum direction direction)
{
    double start = MPI_Wtime();
    int count = as_count(job->buffer_words);
    MPI_Request request;
    MPI_File file = open_file(job, direction);
    set_view(job, file, first_word_of(job, 0));

    double posted = MPI_Wtime();
    if (job->options.independent) {
        CHECK_MPI(MPI_File_iwrite(file, job->buffer, count, MPI_DOUBLE, &request));
    } else {
        CHECK_MPI(MPI_File_iwrite_all(file, job->buffer, count, MPI_DOUBLE, &request));
    }
    compute(job->work_seconds);
    CHECK_MPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
    double exposed = MPI_Wtime() - posted - job->work_seconds;

    close_file(job, file, direction);
    job->untimed_seconds = MPI_Wtime() - start - exposed;
}

/* The pauses are long enough to defeat an engine that is only fast on calls in quick succession. */
void access_between_computing(struct job *job, enum direction direction)
{
    const double pause_seconds = 300e-6;
    job->untimed_seconds = 0;
    MPI_File file = open_file(job, direction);
    for (int64_t piece = 0, pieces = own_pieces(job); piece < pieces; piece++) {
        move_piece(job, file, direction, piece);
        double paused = MPI_Wtime();
        compute(pause_seconds);
        /* Ranks that share cores finish computing at different times. Without this barrier, the
         * collective close would count one rank's computing as another rank's I/O. */
        if (piece == pieces - 1) {
            MPI_Barrier(MPI_COMM_WORLD);
        }
        job->untimed_seconds += MPI_Wtime() - paused;
    }
    close_file(job, file, direction);
}
