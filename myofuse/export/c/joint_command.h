/* From an agonist's amplitude and an antagonist's to a joint reference (Lopez et al. 2009). */
#ifndef MF_JOINT_COMMAND_H
#define MF_JOINT_COMMAND_H

#include "common.h"

typedef struct {
    float agonist_gain;
    float antagonist_gain;
    float rest;
    float lowest;
    float highest;
    bool stronger_alone;
} mf_joint_command;

static inline float mf_joint_reference(const mf_joint_command *command, float agonist,
                                       float antagonist)
{
    float raise = command->agonist_gain * agonist;
    float lower = command->antagonist_gain * antagonist;
    if (command->stronger_alone) {
        raise *= agonist > antagonist ? 1.0f : 0.0f;
        lower *= antagonist > agonist ? 1.0f : 0.0f;
    }
    return mf_clamp(command->rest + raise - lower, command->lowest, command->highest);
}

#endif
