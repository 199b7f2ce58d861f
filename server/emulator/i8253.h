/* One of the three counters of an Intel 8253, and the chip's bus. */
#ifndef SERVER_EMULATOR_I8253_H
#define SERVER_EMULATOR_I8253_H

#include <stdbool.h>
#include <stdint.h>

enum {
    I8253_COUNTERS = 3,

    /* The fields of a control word. */
    I8253_SELECT_SHIFT = 6,
    I8253_ACCESS = 0x30, /* all clear: the latch command */
    I8253_LOW_BYTE = 0x10,
    I8253_HIGH_BYTE = 0x20,
    I8253_MODE_SHIFT = 1,
    I8253_BCD = 0x01
};

enum i8253_mode {
    I8253_TERMINAL_COUNT,
    I8253_ONE_SHOT,
    I8253_RATE_GENERATOR,
    I8253_SQUARE_WAVE,
    I8253_SOFTWARE_STROBE,
    I8253_HARDWARE_STROBE
};

struct i8253_counter {
    bool out, gate; /* the pins */

    enum i8253_mode mode;
    uint8_t access;
    bool bcd;
    uint32_t initial; /* as a plain number; a count of 0 is 65536, or 10000 in BCD */
    uint32_t value;
    uint16_t latch;
    uint8_t low_byte;
    bool has_count, writes_high, reads_high, latched;
    bool loads;    /* on the next pulse */
    bool counting; /* it has been loaded */
    bool expired;  /* it has reached 0 since then */
};

/* All zeros is a chip that has just been switched on, with its gates low. */
struct i8253 {
    struct i8253_counter counter[I8253_COUNTERS];
};

void i8253_control(struct i8253 *chip, uint8_t word);
void i8253_write(struct i8253_counter *counter, uint8_t byte);
uint8_t i8253_read(struct i8253_counter *counter);
void i8253_gate(struct i8253_counter *counter, bool high);
/* One pulse of the clock. */
void i8253_pulse(struct i8253_counter *counter);
/* The same as so many pulses, in much less time, but it stops after one that changes `out`.
 * Returns how many it took. */
uint64_t i8253_run(struct i8253_counter *counter, uint64_t pulses);

#endif
