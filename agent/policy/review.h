/* LEGACY: include policy.h instead. */
#include "agent/policy/policy.h"
