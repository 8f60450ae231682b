/* Runs the library on QEMU's mps2-an386 board. For each window in samples.h it prints, in hexadecimal, the
 * SysTick ticks that all its samples took, the most that one took, and the scores. */
#include <stddef.h>

#include "eegops.h"
#include "samples.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010)
#define TICKS 0xFFFFFFu
enum { WRITE_TEXT = 0x04, EXIT = 0x18, APPLICATION_EXIT = 0x20026 };

static eegops_state state;

/* The compiler may call this of its own accord. */
void *memset(void *target, int value, size_t size) {
    for (volatile unsigned char *byte = target; size--;) *byte++ = (unsigned char)value;
    return target;
}

static void semihost(uint32_t operation, const void *argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(uint64_t value) {
    char text[18];
    for (int digit = 15; digit >= 0; digit--, value >>= 4) text[digit] = "0123456789abcdef"[value & 15];
    text[16] = ' ';
    text[17] = 0;
    semihost(WRITE_TEXT, text);
}

static void stop(void) { semihost(EXIT, (void *)APPLICATION_EXIT); }

void start(void) {
    eegops_result result;
    uint32_t total = 0, most = 0;
    SYSTICK[1] = TICKS;
    SYSTICK[2] = 0;
    SYSTICK[0] = 5; /* on, at the processor's clock */
    eegops_reset(&state);
    for (size_t i = 0; i < sizeof samples / sizeof samples[0]; i++) {
        const uint32_t before = SYSTICK[2];
        const int ended = eegops_push(&state, samples[i], &result);
        const uint32_t took = (before - SYSTICK[2]) & TICKS;
        total += took;
        if (took > most) most = took;
        if (!ended) continue;
        print(total);
        print(most);
        for (int label = 0; label < EEGOPS_CLASSES; label++) print((uint64_t)result.scores[label]);
        semihost(WRITE_TEXT, "\n");
        total = most = 0;
    }
    stop();
}

/* The top of the stack, then reset, NMI and hard fault. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, start, stop, stop};
