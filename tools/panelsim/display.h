/*
 * One simulated display: its properties, its power, and what a request does to them. It does no
 * I/O. The link decides which requests reach it, and its model's framing calls display_execute.
 */
#ifndef PANELSIM_DISPLAY_H
#define PANELSIM_DISPLAY_H

#include "tools/panelsim/model.h"

#define MAC_LENGTH 6

/* The present value of one row. */
struct property {
    const struct row *row;
    int number;    /* as on the wire; for an action, the last one taken, or UNSET */
    uint8_t *blob; /* the bytes of a text or raw value, or NULL for a number */
    size_t blob_length;
    bool pinned;   /* the value was set, so it doesn't drift */
    unsigned sets; /* how many sets the display has heard for it */
};

/* The daisy chain of displays on one link. It owns them. */
struct chain {
    struct display *first;
    unsigned count;
    const struct framing *framing; /* NULL until there is a display */
};

struct display {
    struct display *next; /* down the chain */
    struct chain *chain;
    char *name;
    const struct model *model;
    void *state; /* see model->state_size */
    struct property *properties;
    size_t property_count;
    struct property *address, *power;
    uint32_t seed;
    int64_t created;
    int64_t awake_at;   /* after power-on, the display is deaf until this time */
    int64_t settled_at; /* after a change of input, the display is deaf until this time */
    bool no_mains;
    bool was_on; /* when it lost its mains */
    unsigned baud;
    int64_t no_slot_since[MAX_CYCLE_POLLS]; /* for each of the grid's polls; kept by timing.c */

    /* Options: see docs/panelsim.md. */
    int64_t standby, wake, settle, act, drift, cold_in_standby;
    int64_t cold_start; /* a code of choices_power_on_state, or UNSET */
    uint8_t mac[MAC_LENGTH];
    int64_t options[MAX_MODEL_OPTIONS];
};

/* An option's value, or `usual` if the option is UNSET. */
static inline int64_t option_or(int64_t option, int64_t usual)
{
    return option == UNSET ? usual : option;
}

/* Adds a display at the end. `serial` counts the simulator's displays from 1, and gives the MAC. */
struct display *chain_add(struct chain *chain, const struct model *model, const char *name,
                          unsigned serial);
void chain_free(struct chain *chain);

/* The first display with that address. Returns NULL if there is none, and for the broadcast. */
struct display *chain_find(const struct chain *chain, int address);

/* Returns NULL if the model has no such property. */
struct property *display_property(const struct display *display, const char *name);

/* False if the display's options leave the property out, as with a second sensor. */
bool display_has(const struct display *display, const struct property *property);

/* Whether the request reads or writes the property. */
bool property_in_request(const struct property *property, const struct request *request);

/* The property's number at this moment, with its drift. */
int display_read(const struct display *display, const struct property *property);

/* Stores a number, with its side effects: a key is pressed, a reset is run, or waking begins. */
void display_write(struct display *display, struct property *property, int number);
void property_write_blob(struct property *property, const uint8_t *at, size_t length);

void display_switch_on(struct display *display);
void display_set_mains(struct display *display, bool present);
void display_use_baud(struct display *display, unsigned baud);

/* False without mains, while waking or settling, and for requests that standby shuts out. */
bool display_hears(const struct display *display, const struct request *request, int64_t now);
bool display_refuses_connections(const struct display *display, int64_t now);

/* Carries out a get or set from the model's rows. See `execute` in struct framing. */
void display_execute(struct display *display, const struct request *request, bool apply,
                     struct reply *reply);

#endif
