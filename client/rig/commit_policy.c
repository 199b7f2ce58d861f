#include "client/rig/commit_policy.h"

/* Held blocks stay in the rig's spool, which leaves out spike shapes once it is a quarter full. */
enum {
    SPOOL_SHARE = 16
};

/* A note, or a trial that came from neither a repetition line nor a timetable. */
static bool has_mark(const Couplet__Settings *settings, const struct slice *slice)
{
    bool rig_makes_trials = settings && (settings->repetition_lines || settings->n_timetable > 0);
    return slice->notes.count > 0 || (slice->trials.count > 0 && !rig_makes_trials);
}

bool commit_policy_may_hold(struct commit_policy *policy, const Couplet__Settings *settings,
                            const struct slice *slice, size_t bytes, int64_t now)
{
    if (policy->first_block == 0)
        policy->first_block = now;
    /* Whoever made a mark may be about to look for it. But a script can make one at every frame. */
    if (has_mark(settings, slice) && now >= policy->next_mark) {
        policy->next_mark = now + NS_PER_S;
        return false;
    }
    return !policy->lockstep && !policy->stopping && bytes <= COMMIT_HOLD_BYTES &&
           bytes <= policy->spool_limit / SPOOL_SHARE;
}

/* The first commits come sooner, so that the user sees at once that the recording works. */
int64_t commit_policy_deadline(const struct commit_policy *policy)
{
    int64_t age = GREATER(policy->clean - policy->first_block, 0);
    return policy->clean + LESSER(age / 2, COMMIT_HOLD_NS);
}

bool commit_policy_is_due(const struct commit_policy *policy, size_t bytes, bool written,
                          bool quiet, int64_t now)
{
    if (!written)
        return policy->stopping || now >= commit_policy_deadline(policy);
    return policy->lockstep || quiet || bytes >= COMMIT_BYTES ||
           now - policy->clean >= COMMIT_AGE_NS;
}
