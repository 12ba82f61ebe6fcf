/* A relative name works wherever open(2) accepts it, and keeps its meaning. Each case leaves the
 * ranks in the directory that it has made. */
#include "files.h"

static void enter(const char *name)
{
    CHECK(rank != 0 || mkdir(name, 0755) == 0);
    barrier();
    CHECK(chdir(name) == 0);
    barrier();
}

/* Some ranks open the file only after `meanwhile`, and the close has to find it again. */
static void use_scratch_file(void (*meanwhile)(void))
{
    const int home = open(".", O_PATH);
    int back = -1;
    MPI_File file =
        open_with(CREATE | MPI_MODE_DELETE_ON_CLOSE, "romio_no_indep_rw=true;cb_nodes=1");
    meanwhile();
    OK(MPI_File_write_shared(file, &(int){7}, 1, MPI_INT, MPI_STATUS_IGNORE));
    sync_barrier_sync(file);
    OK(MPI_File_read_at_all(file, rank * sizeof back, &back, 1, MPI_INT, MPI_STATUS_IGNORE));
    EQUAL(back, 7);
    close_file(file);
    CHECK(fchdir(home) == 0);
    CHECK(rank != 0 || !exists(case_file()));
    close(home);
}

static void rename_and_leave(void)
{
    CHECK(rank != 0 || rename("../before", "../after") == 0);
    barrier();
    CHECK(chdir("/") == 0);
}

static void renamed_directory(void)
{
    enter("before");
    use_scratch_file(rename_and_leave);
}

static void unsearchable_parent(void)
{
    enter("outer");
    const int outer = open(".", O_RDONLY);
    enter("inner");
    CHECK(fchmod(outer, 0) == 0);
    use_scratch_file(barrier);
    barrier();
    CHECK(fchmod(outer, 0755) == 0);
    close(outer);
}

static void path_longer_than_the_limit(void)
{
    char name[251] = "";
    memset(name, 'd', sizeof name - 1);
    for (int level = 0; level < 18; level++) {
        enter(name);
    }
    use_scratch_file(barrier);
}

MAIN(CASE(renamed_directory), CASE(unsearchable_parent), CASE(path_longer_than_the_limit))
