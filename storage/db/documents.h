/*
 * Documents in memory, sorted by key. The store holds all of them, so that they outlive a corrupt
 * database. All zero is an empty set. One thread at a time.
 */
#ifndef PANELD_STORAGE_DB_DOCUMENTS_H
#define PANELD_STORAGE_DB_DOCUMENTS_H

#include <stdbool.h>
#include <stddef.h>

struct document {
    char *key;
    char *text; /* NULL for one that is to be deleted */
    bool changed;
};

struct documents {
    struct document *items;
    size_t count;
};

void documents_put(struct documents *documents, const char *key, const char *text);

/* Adds, as unchanged, those of `stored` whose keys are new. Empties `stored`. */
void documents_adopt(struct documents *documents, struct documents *stored);

bool documents_changed(const struct documents *documents);

/* Copies of those that changed, which then count as unchanged. */
struct documents documents_take_changes(struct documents *documents);

/* Releases what documents_take_changes gave. Unless `saved`, they count as changed again. */
void documents_settle(struct documents *documents, struct documents *changes, bool saved);

void documents_change_all(struct documents *documents);
void documents_clear(struct documents *documents);

#endif
