/* The passes over keys that weighted selection makes. */
#ifndef L1LINE_SELECTION_KERNELS_H
#define L1LINE_SELECTION_KERNELS_H

#include "simd.h"

/* The least of the keys above `floor`. */
WIDE double least_above(const double *key, ptrdiff_t n, double floor) {
    double least[8];
    ptrdiff_t i = 0;
    for (int j = 0; j < 8; j++) least[j] = INFINITY;
    for (; i + 8 <= n; i += 8) {
        SIMD()
        for (int j = 0; j < 8; j++) {
            const double k = key[i + j] > floor ? key[i + j] : INFINITY;
            least[j] = k < least[j] ? k : least[j];
        }
    }
    for (int j = 1; j < 8; j++) least[0] = least[j] < least[0] ? least[j] : least[0];
    for (; i < n; i++) {
        const double k = key[i] > floor ? key[i] : INFINITY;
        least[0] = k < least[0] ? k : least[0];
    }
    return least[0];
}

/* The weight of the keys below `pivot`, and of those equal to it. */
WIDE void weigh(const double *key, const double *weight, ptrdiff_t n, double pivot,
                double *below, double *equal) {
    double less = 0, same = 0;
    SIMD(reduction(+ : less, same))
    for (ptrdiff_t i = 0; i < n; i++) {
        const double wi = weight[i];
        less += key[i] < pivot ? wi : 0.0;
        same += key[i] == pivot ? wi : 0.0;
    }
    *below = less;
    *equal = same;
}

#endif
