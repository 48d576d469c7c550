/*
 * A display as it truly is: its settings, its harmless quirks, and its faults. It is written from
 * the manuals and uses no table or codec of the drivers. No I/O and no clock.
 */
#ifndef SIMULATION_MODEL_H
#define SIMULATION_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum make {
    MAKE_PD,
    MAKE_QX,
    MAKE_QM,
    MAKE_PO,
    MAKE_CTOUCH,
    MAKE_COUNT
};

/* What a request can be about. Those before ITEM_KEY are settings. */
enum item {
    ITEM_POWER,
    ITEM_INPUT, /* 0 hdmi1, 1 hdmi2, 2 dp */
    ITEM_VOLUME,
    ITEM_MUTE,
    ITEM_BRIGHTNESS,
    ITEM_CONTRAST,
    ITEM_IR_LOCK,
    ITEM_KEY,
    ITEM_TEMPERATURE,
    ITEM_FANS,
    ITEM_OTHER,
    ITEM_COUNT
};
#define SETTING_COUNT ITEM_KEY

enum remote_key {
    REMOTE_POWER,
    REMOTE_OK,
    REMOTE_VOLUME_UP,
    REMOTE_MUTE,
    REMOTE_COUNT
};

enum standby {
    STANDBY_OBEYS,      /* it answers and takes everything */
    STANDBY_REFUSES,    /* it answers reads, and refuses every setting but power */
    STANDBY_POWER_ONLY, /* it hears only what concerns power */
    STANDBY_DEAF,       /* it hears only Wake-on-LAN */
    STANDBY_PORT_SHUT,  /* the same, and its network port is gone */
};

enum fault {
    FAULT_MAINS,
    FAULT_CABLE,
    FAULT_LINK,
    FAULT_DEAF,
    FAULT_GARBLE,
    FAULT_REFUSE,
    FAULT_IGNORE,
    FAULT_HOT,
    FAULT_FAN1,
    FAULT_FAN2,
    FAULT_SIGNAL,
    FAULT_BACKLIGHT,
    FAULT_COUNT
};

#define BIT(number) (1U << (number))
#define FAULTS_THAT_SILENCE                                                                        \
    (BIT(FAULT_MAINS) | BIT(FAULT_CABLE) | BIT(FAULT_LINK) | BIT(FAULT_DEAF))
#define FAULTS_OF_REPLIES (FAULTS_THAT_SILENCE | BIT(FAULT_GARBLE))
#define FAULTS_OF_WRITES (FAULTS_OF_REPLIES | BIT(FAULT_REFUSE) | BIT(FAULT_IGNORE))

/* All that commands can leave behind. */
struct state {
    int value[SETTING_COUNT];
    uint32_t presses; /* a digest of the input that was showing at each press of OK */
};

struct change {
    enum item item;
    int value;
};

/* A request, decoded. A read has the item alone, in changes[0]. */
struct query {
    uint8_t address, code;
    bool is_write;
    size_t count;
    struct change changes[2];
};

enum answer_kind {
    ANSWER_NONE,
    ANSWER_DONE,
    ANSWER_REFUSED,
    ANSWER_UNKNOWN
};

struct answer {
    enum answer_kind kind;
    int64_t delay;
};

struct model {
    enum make make;
    uint8_t address;
    struct state state;

    /* Quirks, which a healthy display may have. */
    enum standby standby;
    int64_t wake_time;   /* deaf for this long after power-on */
    int64_t settle_time; /* and after a change of input */
    int64_t power_on_delay;
    bool echoes, zero_in_standby, lacks_others;
    int cold_start; /* the power when the mains return, or -1 for what it was */

    unsigned faults;
    enum item affected_item[FAULT_COUNT]; /* what is refused or ignored; ITEM_OTHER is everything */
    int heat;                             /* the temperature while it is hot */
    int power_before_cut;
    int64_t deaf_until;
};

extern const char *const make_dialects[MAKE_COUNT];
extern const char *const item_names[ITEM_KEY + 1];

/* As a command spells it. */
const char *item_spell(enum item item, int value, char text[16]);

bool make_has(enum make make, struct change change);
bool make_reports_power(enum make make);

/* A volume that a command asks for, on the scale of that make. */
int make_volume(enum make make, int percent);

static inline bool model_is_lit(const struct model *model)
{
    return model->state.value[ITEM_POWER] != 0;
}

/* Off, and by its nature deaf to every poll. */
bool model_sleeps_silently(const struct model *model);

int model_temperature(const struct model *model);

/* What a change does to `state` on such a display in good order. */
void model_apply(const struct model *model, struct state *state, struct change change);

/* A change to the display itself, with the deafness that follows. */
void model_change(struct model *model, struct change change, int64_t now);

struct answer model_hear(struct model *model, const struct query *query, int64_t now);
void model_wake_on_lan(struct model *model, int64_t now);
void model_set_fault(struct model *model, enum fault fault, bool active, int64_t now);

#endif
