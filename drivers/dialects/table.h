/* Shorthand for a dialect's table. Each macro stands for a few named fields of a row. */
#ifndef PANELD_DRIVERS_DIALECTS_TABLE_H
#define PANELD_DRIVERS_DIALECTS_TABLE_H

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "drivers/dialect.h"

/* A command code is one or more bytes or letters: READ(0x19), READ(0xC2, 0x17), READ('k', 'a'). */
#define READ(...) .readable = true, .read_code = CODE(__VA_ARGS__)
#define WRITE(...) .writable = true, .write_code = CODE(__VA_ARGS__)
#define READ_WRITE(...) READ(__VA_ARGS__), WRITE(__VA_ARGS__)

/* The data of some frames begins with these bytes: SUBCOMMAND(IN_WRITES | IN_REPLIES, 0x01). */
#define SUBCOMMAND(use, ...) .subcommand_use = (use), .subcommand = CODE(__VA_ARGS__)
#define EVERYWHERE (IN_READS | IN_WRITES | IN_REPLIES)

/* A read takes a parameter, which its reply doesn't repeat. */
#define SELECT(...) SUBCOMMAND(IN_READS, __VA_ARGS__)

/* One write sets several rows, and this row's byte is at `place`. */
#define SHARED(place) .shared_write = true, .offset = (place)

#define CHOICES(list) .choices = (list), .choice_count = COUNT_OF(list)
#define OFF_ON .off = 0x00, .on = 0x01
#define ON_OFF .on = 0x00, .off = 0x01

/*
 * The `max` of a temperature in one byte. The manuals stop at 100 °C, but a display that reports
 * more must still raise an alert. A byte above 200 is more likely a negative temperature, or FF for
 * a missing sensor.
 */
#define HOTTEST_BYTE 200

#define ROWS(list) .rows = (list), .row_count = COUNT_OF(list)

#endif
