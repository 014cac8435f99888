/* x' = -rate * x from x = 2, for one second. Usage: decay RATE [FILE] */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **words) {
    double rate = atof(words[1]);
    FILE *out = count > 2 ? fopen(words[2], "w") : stdout;
    if (rate < -100) abort();
    if (rate < 0) {
        fprintf(stderr, "rate must not be negative\n");
        return 7;
    }
    fprintf(out, "decay 1.0\n\ntime,x\n");
    for (int step = 0; step <= 10; step++) fprintf(out, "%g,%.17g\n", step / 10.0, 2 * exp(-rate * step / 10));
    return 0;
}
