/* The striping hints on CephFS, against the layout that Ceph itself shows. */
#include "files.h"

#include <sys/xattr.h>

struct layout {
    long long unit, count, object_size;
};

static const struct layout ceph_default = {4 * MIB, 1, 4 * MIB};

static long long layout_field(const char *path, const char *field)
{
    char key[64];
    char value[32] = "";
    snprintf(key, sizeof key, "ceph.file.layout.%s", field);
    CHECK(getxattr(path, key, value, sizeof value - 1) > 0);
    return atoll(value);
}

static void set_attribute(const char *path, const char *key, const char *value)
{
    CHECK(setxattr(path, key, value, strlen(value), 0) == 0);
}

/* Collective. Opens the file and writes to it, and checks its layout both ways. */
static void check_layout(const char *path, const char *hints, struct layout expected)
{
    detail("%s, %s", path, hints);
    MPI_File file = open_named(MPI_COMM_WORLD, path, CREATE, hints);
    EQUAL(atoll(hint_of(file, "striping_unit")), expected.unit);
    EQUAL(atoll(hint_of(file, "striping_factor")), expected.count);
    OK(MPI_File_write_ordered(file, &rank, 1, MPI_INT, MPI_STATUS_IGNORE));
    close_file(file);
    EQUAL(layout_field(path, "stripe_unit"), expected.unit);
    EQUAL(layout_field(path, "stripe_count"), expected.count);
    const long long object_size = layout_field(path, "object_size");
    CHECK(object_size >= expected.object_size && object_size % expected.unit == 0);
    CHECK(object_size < expected.object_size + expected.unit);
}

/* The object size is the directory's, raised to a multiple of the unit. */
static void check_new_file(const char *hints, long long unit, long long count)
{
    static int files;
    char path[128];
    snprintf(path, sizeof path, "%s.%d.dat", case_name, files++);
    check_layout(path, hints, (struct layout){unit, count, ceph_default.object_size});
}

static void no_hints(void)
{
    check_layout(case_file(), "", ceph_default);
}

static void hints_set_the_layout(void)
{
    check_new_file("striping_unit=1048576;striping_factor=4", MIB, 4);
    check_new_file("striping_unit=65536", 64 * KIB, 1);
    check_new_file("striping_factor=2", 4 * MIB, 2);
}

static void units_are_rounded(void)
{
    check_new_file("striping_unit=1", 64 * KIB, 1);
    check_new_file("striping_unit=100000;striping_factor=2", 128 * KIB, 2);
    check_new_file("striping_unit=196608;striping_factor=3", 192 * KIB, 3);
    check_new_file("striping_unit=8388608", 8 * MIB, 1);
    check_new_file("striping_unit=1073741824", 64 * MIB, 1);
}

static void all_servers_keeps_the_directorys_count(void)
{
    if (rank == 0) {
        CHECK(mkdir("striped", 0755) == 0);
        set_attribute("striped", "ceph.dir.layout.stripe_count", "3");
    }
    barrier();
    check_layout("striped/inherited", "", (struct layout){4 * MIB, 3, 4 * MIB});
    check_layout("striped/all", "striping_unit=1048576;striping_factor=-1",
                 (struct layout){MIB, 3, 4 * MIB});
}

/* Ceph would still accept a new layout the first time, while the file is empty. */
static void existing_files_keep_their_layout(void)
{
    put_file("", 0);
    if (rank == 0) {
        set_attribute(case_file(), "ceph.file.layout", "stripe_unit=524288 stripe_count=2");
    }
    barrier();
    for (int turn = 0; turn < 2; turn++) {
        check_layout(case_file(), "striping_unit=1048576;striping_factor=4",
                     (struct layout){512 * KIB, 2, 4 * MIB});
    }
}

MAIN(CASE(no_hints), CASE(hints_set_the_layout), CASE(units_are_rounded),
     CASE(all_servers_keeps_the_directorys_count), CASE(existing_files_keep_their_layout))
