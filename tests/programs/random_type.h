/* Random nested datatypes, made with every constructor. No two of their bytes overlap, in one
 * item or across items, so they are fit for reading into and for writable views. */
#ifndef RANDOM_TYPE_H
#define RANDOM_TYPE_H

#include "files.h"

#include <stdint.h>

enum { MOST_BLOCKS = 4, MOST_DIMENSIONS = 3 };

struct generator {
    uint64_t state;
    /* The only leaf to use, or MPI_DATATYPE_NULL for a mixture of predefined types. */
    MPI_Datatype leaf;
    /* Gaps are multiples of this many bytes. */
    int unit;
    /* In a file, displacements are never negative and never decrease. */
    bool for_file;
};

/* SplitMix64. */
static inline uint64_t scramble(uint64_t x)
{
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

static inline int between(struct generator *g, int least, int most)
{
    g->state += 0x9e3779b97f4a7c15;
    return least + scramble(g->state) % (most - least + 1);
}

static inline bool one_in(struct generator *g, int chances)
{
    return between(g, 1, chances) == 1;
}

struct bounds {
    MPI_Aint lower, extent, first, end;
    int size;
};

static inline struct bounds bounds_of(MPI_Datatype type)
{
    struct bounds b;
    MPI_Type_size(type, &b.size);
    MPI_Type_get_extent(type, &b.lower, &b.extent);
    MPI_Type_get_true_extent(type, &b.first, &b.end);
    b.end += b.first;
    return b;
}

static inline void release(MPI_Datatype type)
{
    int combiner;
#if MPI_VERSION >= 4
    MPI_Count unused;
    MPI_Type_get_envelope_c(type, &unused, &unused, &unused, &unused, &combiner);
#else
    int unused;
    MPI_Type_get_envelope(type, &unused, &unused, &unused, &combiner);
#endif
    if (combiner != MPI_COMBINER_NAMED && combiner != MPI_COMBINER_F90_REAL &&
        combiner != MPI_COMBINER_F90_INTEGER && combiner != MPI_COMBINER_F90_COMPLEX) {
        MPI_Type_free(&type);
    }
}

static inline MPI_Datatype random_leaf(struct generator *g)
{
    const MPI_Datatype named[] = {MPI_BYTE,      MPI_CHAR,       MPI_SHORT,
                                  MPI_INT,       MPI_DOUBLE,     MPI_C_DOUBLE_COMPLEX,
                                  MPI_SHORT_INT, MPI_DOUBLE_INT, MPI_2INT};
    MPI_Datatype leaf = named[between(g, 0, LENGTH(named) - 1)];
    if (g->leaf != MPI_DATATYPE_NULL) {
        MPI_Type_dup(g->leaf, &leaf);
    } else if (getenv("TEST_FORTRAN_KINDS") && one_in(g, 6)) {
        const int kind = between(g, 0, 2);
        OK(kind == 0   ? MPI_Type_create_f90_integer(4, &leaf)
           : kind == 1 ? MPI_Type_create_f90_real(12, MPI_UNDEFINED, &leaf)
                       : MPI_Type_create_f90_complex(6, MPI_UNDEFINED, &leaf));
    }
    return leaf;
}

/* Where the host has large-count constructors, each is used in place of the plain one at times. */
#if MPI_VERSION >= 4
#define WIDE(a) ((MPI_Count[]){a[0], a[1], a[2], a[3]})
#define MAKE(name, plain, large) (one_in(g, 3) ? MPI_Type_##name##_c large : MPI_Type_##name plain)
#else
#define MAKE(name, plain, large) MPI_Type_##name plain
#endif
#define MAKE_FROM_SCALARS(name, ...) MAKE(name, (__VA_ARGS__), (__VA_ARGS__))

static inline MPI_Aint random_gap(struct generator *g)
{
    return one_in(g, 3) ? 0 : between(g, 1, one_in(g, 10) ? 300 : 5) * g->unit;
}

static inline MPI_Datatype random_vector(struct generator *g, MPI_Datatype child)
{
    const int count = between(g, 1, one_in(g, 5) ? 40 : 4);
    const int length = between(g, 1, 3);
    /* Open MPI takes a stride of -1 byte for "the extent", so backward strides get a gap. */
    const int backward = !g->for_file && one_in(g, 3);
    const int sign = backward ? -1 : 1;
    const int stride = sign * (length + between(g, backward, 3));
    const MPI_Aint bytes = length * bounds_of(child).extent + random_gap(g) + backward * g->unit;
    const int kind = between(g, 0, 2);
    MPI_Datatype type;
    OK(kind == 0   ? MAKE_FROM_SCALARS(contiguous, count, child, &type)
       : kind == 1 ? MAKE_FROM_SCALARS(vector, count, length, stride, child, &type)
                   : MAKE_FROM_SCALARS(create_hvector, count, length, sign * bytes, child, &type));
    return type;
}

/* The order in which blocks are laid out. */
static inline void random_order(struct generator *g, int count, int order[])
{
    for (int i = 0; i < count; i++) {
        const int other = g->for_file ? i : between(g, 0, i);
        order[i] = order[other];
        order[other] = i;
    }
}

static inline MPI_Datatype random_indexed(struct generator *g, MPI_Datatype child)
{
    const int n = between(g, 1, MOST_BLOCKS);
    const bool even = one_in(g, 2);
    const int length = between(g, 1, 3);
    int order[MOST_BLOCKS] = {0}, lengths[MOST_BLOCKS] = {0}, items[MOST_BLOCKS] = {0};
    MPI_Aint bytes[MOST_BLOCKS] = {0};
    int next_item = g->for_file ? 0 : -between(g, 0, 5);
    MPI_Aint next_byte = next_item * g->unit;
    random_order(g, n, order);
    for (int i = 0; i < n; i++) {
        const int block = order[i];
        lengths[block] = even ? length : between(g, 0, 3);
        items[block] = next_item + between(g, 0, 2);
        bytes[block] = next_byte + random_gap(g);
        next_item = items[block] + lengths[block];
        next_byte = bytes[block] + lengths[block] * bounds_of(child).extent;
    }
    MPI_Datatype type;
    if (one_in(g, 2)) {
        OK(even ? MAKE(create_indexed_block, (n, length, items, child, &type),
                       (n, length, WIDE(items), child, &type))
                : MAKE(indexed, (n, lengths, items, child, &type),
                       (n, WIDE(lengths), WIDE(items), child, &type)));
    } else {
        OK(even ? MAKE(create_hindexed_block, (n, length, bytes, child, &type),
                       (n, length, WIDE(bytes), child, &type))
                : MAKE(create_hindexed, (n, lengths, bytes, child, &type),
                       (n, WIDE(lengths), WIDE(bytes), child, &type)));
    }
    return type;
}

static inline MPI_Datatype random_subarray(struct generator *g, MPI_Datatype child)
{
    const int n = between(g, 1, MOST_DIMENSIONS);
    const int order = one_in(g, 2) ? MPI_ORDER_C : MPI_ORDER_FORTRAN;
    int sizes[MOST_BLOCKS] = {0}, parts[MOST_BLOCKS] = {0}, starts[MOST_BLOCKS] = {0};
    for (int i = 0; i < n; i++) {
        sizes[i] = between(g, 1, 5);
        parts[i] = between(g, 1, sizes[i]);
        starts[i] = between(g, 0, sizes[i] - parts[i]);
    }
    MPI_Datatype type;
    OK(MAKE(create_subarray, (n, sizes, parts, starts, order, child, &type),
            (n, WIDE(sizes), WIDE(parts), WIDE(starts), order, child, &type)));
    return type;
}

static inline MPI_Datatype random_darray(struct generator *g, MPI_Datatype child)
{
    const int kinds[] = {MPI_DISTRIBUTE_NONE, MPI_DISTRIBUTE_BLOCK, MPI_DISTRIBUTE_CYCLIC};
#ifdef I_MPI_VERSION
    /* Intel MPI packs some darrays of several dimensions wrongly, so it is no judge of them. */
    const int n = 1;
#else
    const int n = between(g, 1, MOST_DIMENSIONS);
#endif
    const int order = one_in(g, 2) ? MPI_ORDER_C : MPI_ORDER_FORTRAN;
    int sizes[MOST_BLOCKS] = {0}, how[MOST_BLOCKS], blocks[MOST_BLOCKS], grid[MOST_BLOCKS];
    int all = 1;
    for (int i = 0; i < n; i++) {
        how[i] = kinds[between(g, 0, 2)];
        grid[i] = how[i] == MPI_DISTRIBUTE_NONE ? 1 : between(g, 1, 3);
        sizes[i] = between(g, 1, 12 / n);
        blocks[i] = between(g, 1, 2) + (how[i] == MPI_DISTRIBUTE_BLOCK ? sizes[i] / grid[i] : 0);
        if (how[i] == MPI_DISTRIBUTE_NONE || one_in(g, 2)) {
            blocks[i] = MPI_DISTRIBUTE_DFLT_DARG;
        }
        all *= grid[i];
    }
    const int me = between(g, 0, all - 1);
    MPI_Datatype type;
    OK(MAKE(create_darray, (all, me, n, sizes, how, blocks, grid, order, child, &type),
            (all, me, n, WIDE(sizes), how, blocks, grid, order, child, &type)));
    return type;
}

static inline MPI_Datatype random_resized(struct generator *g, MPI_Datatype child)
{
    const struct bounds b = bounds_of(child);
    const MPI_Aint gap = random_gap(g);
    const MPI_Aint before = g->for_file && gap > b.lower ? b.lower : gap;
    const MPI_Aint extent = before + b.extent + random_gap(g);
    MPI_Datatype type;
    OK(one_in(g, 4) ? MPI_Type_dup(child, &type)
                    : MAKE_FROM_SCALARS(create_resized, child, b.lower - before, extent, &type));
    return type;
}

/* Consumes `loose`. */
static inline MPI_Datatype fitted_to_its_data(const struct generator *g, MPI_Datatype loose)
{
    const struct bounds b = bounds_of(loose);
    MPI_Datatype type = loose;
    if (b.size > 0) {
        const MPI_Aint extent = (b.end - b.first + g->unit - 1) / g->unit * g->unit;
        MPI_Type_create_resized(loose, b.first, extent, &type);
        release(loose);
    }
    return type;
}

static inline MPI_Datatype random_type(struct generator *g, int depth);

static inline MPI_Datatype random_struct(struct generator *g, int depth)
{
    const int n = between(g, 1, MOST_BLOCKS);
    int order[MOST_BLOCKS] = {0}, lengths[MOST_BLOCKS] = {0};
    MPI_Aint bytes[MOST_BLOCKS] = {0};
    MPI_Datatype members[MOST_BLOCKS];
    MPI_Aint next = g->for_file ? 0 : -random_gap(g);
    random_order(g, n, order);
    for (int i = 0; i < n; i++) {
        const int block = order[i];
        if (one_in(g, 12)) {
            MPI_Type_contiguous(0, MPI_INT, &members[block]);
        } else {
            members[block] = random_type(g, between(g, 0, depth - 1));
        }
        const struct bounds b = bounds_of(members[block]);
        lengths[block] = between(g, 0, 3);
        bytes[block] = next + random_gap(g) - (g->for_file ? 0 : b.lower);
        next = bytes[block] + b.lower + lengths[block] * b.extent;
    }
    MPI_Datatype type;
    OK(MAKE(create_struct, (n, lengths, bytes, members, &type),
            (n, WIDE(lengths), WIDE(bytes), members, &type)));
    bool has_empty_member = false;
    for (int i = 0; i < n; i++) {
        has_empty_member |= bounds_of(members[i]).size == 0;
        release(members[i]);
    }
    /* Open MPI counts an empty member in the extent that it reports, but not when it packs. */
    return has_empty_member ? fitted_to_its_data(g, type) : type;
}

static inline MPI_Datatype random_container(struct generator *g, int depth)
{
    MPI_Datatype (*const makers[])(struct generator *, MPI_Datatype) = {
        random_vector,   random_vector, random_indexed, random_indexed,
        random_subarray, random_darray, random_resized,
    };
    if (one_in(g, 5)) {
        return random_struct(g, depth);
    }
    MPI_Datatype child = random_type(g, depth - 1);
    MPI_Datatype type = makers[between(g, 0, LENGTH(makers) - 1)](g, child);
    release(child);
    return type;
}

/* A type that holds data, all of it between its bounds. Free it with `release`. */
static inline MPI_Datatype random_type(struct generator *g, int depth)
{
    enum { WIDEST = 16 * KIB };
    if (depth == 0) {
        return random_leaf(g);
    }
    MPI_Datatype type = random_container(g, depth);
    const struct bounds b = bounds_of(type);
    if (b.size == 0 || b.extent > WIDEST || b.end - b.first > WIDEST) {
        release(type);
        return random_type(g, depth - 1);
    }
    /* Explicit bounds of a member, or those of an array, can leave data outside. */
    const bool fits = b.first >= b.lower && b.end <= b.lower + b.extent && b.extent % g->unit == 0;
    return fits ? type : fitted_to_its_data(g, type);
}

#endif
