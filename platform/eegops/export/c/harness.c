/* The program with which eegops checks a library. It is not shipped.
 *
 * It pushes the values in samples.bin, and writes one `record` for each window to results.bin. With ON_BOARD it
 * runs bare on QEMU's mps2-an386, reaches both files by semihosting, and counts timer ticks. */
#include <stddef.h>

#include "eegops.h"

static eegops_state state;

#ifdef ON_BOARD
#define TIMER ((volatile uint32_t *)0x40000000) /* control, value, reload; it counts down */
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18, FINISHED = 0x20026, CRASHED = 0x20023 };
typedef uintptr_t file;

static uintptr_t semihost(uintptr_t operation, const void *argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t on_file(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    const uintptr_t arguments[] = {first, second, third};
    return semihost(operation, arguments);
}

#define open_to_read(name) on_file(OPEN, (uintptr_t)name, 1, sizeof name - 1)
#define open_to_write(name) on_file(OPEN, (uintptr_t)name, 5, sizeof name - 1)
#define read_all(from, data) (on_file(READ, from, (uintptr_t)&data, sizeof data) == 0)
#define write_all(to, data) on_file(WRITE, to, (uintptr_t)&data, sizeof data)
#define ticks() (~TIMER[1])

int main(void);

static void crash(void) { semihost(EXIT, (void *)CRASHED); }

void start(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb\n isb");
    TIMER[1] = TIMER[2] = UINT32_MAX;
    TIMER[0] = 1;
    main();
    semihost(EXIT, (void *)FINISHED);
}

/* The top of the stack, then reset, NMI and hard fault. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, start, crash, crash};

/* The compiler may call this by itself. */
void *memset(void *target, int value, size_t size) {
    for (volatile unsigned char *byte = target; size--;) *byte++ = (unsigned char)value;
    return target;
}
#else
#include <stdio.h>
typedef FILE *file;
#define open_to_read(name) fopen(name, "rb")
#define open_to_write(name) fopen(name, "wb")
#define read_all(from, data) fread(&data, sizeof data, 1, from)
#define write_all(to, data) (fwrite(&data, sizeof data, 1, to) && fflush(to) == 0)
#define ticks() 0u
#endif

int main(void) {
    const file samples = open_to_read("samples.bin"), results = open_to_write("results.bin");
    eegops_value sample[EEGOPS_CHANNELS];
    eegops_result result;
    struct {
        int64_t ticks, most_ticks_a_sample, label, flag, scores[EEGOPS_CLASSES], lost[EEGOPS_CHANNELS];
    } record;

    record.ticks = record.most_ticks_a_sample = 0;
#ifdef EEGOPS_TRIAL_START_S
    eegops_start_trial(&state);
#endif
    while (read_all(samples, sample)) {
        const uint32_t before = ticks();
#if EEGOPS_DENSE
        const int ended = eegops_push_uv(&state, sample, &result);
#else
        const int ended = eegops_push(&state, sample, &result);
#endif
        const uint32_t took = ticks() - before;
        record.ticks += took;
        if (took > record.most_ticks_a_sample) record.most_ticks_a_sample = took;
        if (!ended) continue;
        record.label = result.label;
        record.flag = result.flag;
        for (int label = 0; label < EEGOPS_CLASSES; label++) record.scores[label] = result.scores[label];
        for (int channel = 0; channel < EEGOPS_CHANNELS; channel++) record.lost[channel] = result.lost[channel];
        (void)write_all(results, record);
        record.ticks = record.most_ticks_a_sample = 0;
#ifdef EEGOPS_TRIAL_START_S
        eegops_start_trial(&state);
#endif
    }
    return 0;
}
