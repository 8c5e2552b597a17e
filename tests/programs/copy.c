#include <string.h>

static char from[8 << 20], to[8 << 20];

int main(int count, char **arguments) {
    memcpy(to, from, sizeof to / count);
    return to[arguments[0][0]];
}
