/* What the clients of I/O libraries share: a field, split in columns over the ranks. */
#ifndef CLIENT_H
#define CLIENT_H

#include "files.h"

enum { RECORDS = 3, ROWS = 40, OWN_COLUMNS = 6, SHARE = ROWS * OWN_COLUMNS };

/* For libraries that return a negative number on failure. */
#define MUST(call) must(__LINE__, #call, call)

static inline long long must(int line, const char *what, long long result)
{
    check(line, what, result >= 0);
    if (result < 0) {
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
    return result;
}

/* Each value is its own index in the whole field, of RECORDS x ROWS x (ranks * OWN_COLUMNS). */
static inline void fill_share(double share[static SHARE], int record, int of_rank)
{
    for (int i = 0; i < SHARE; i++) {
        const int row = record * ROWS + i / OWN_COLUMNS;
        share[i] = (row * ranks + of_rank) * OWN_COLUMNS + i % OWN_COLUMNS;
    }
}

/* Each rank reads back what the next one wrote. */
static inline int next_rank(void)
{
    return (rank + 1) % ranks;
}

static inline void check_share(const double share[static SHARE], int record)
{
    double expected[SHARE];
    fill_share(expected, record, next_rank());
    EQUAL_BYTES(share, expected, sizeof expected);
}

#endif
