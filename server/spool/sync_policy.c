#include "server/spool/sync_policy.h"

#include "common/base/array.h"

void sync_policy_written(struct sync_policy *policy, int64_t record, int64_t now)
{
    if (!policy->changed)
        policy->changed_ns = now;
    policy->changed = true;
    if (policy->count == 0 ||
        (policy->count < SYNC_WRITES &&
         now - policy->writes[policy->count - 1].ns >= SYNC_AGE_NS / SYNC_WRITES))
        policy->writes[policy->count++] = (struct unsafe_write){now, record};
    struct unsafe_write *newest = &policy->writes[policy->count - 1];
    newest->record = GREATER(newest->record, record);
}

void sync_policy_committed(struct sync_policy *policy, int64_t record)
{
    size_t kept = 0;
    for (size_t i = 0; i < policy->count; i++)
        if (policy->writes[i].record > record)
            policy->writes[kept++] = policy->writes[i];
    policy->count = kept;
}

int64_t sync_policy_due(const struct sync_policy *policy)
{
    int64_t due = policy->changed ? policy->changed_ns + SYNC_COMMITTED_AGE_NS : SYNC_NEVER;
    return policy->count > 0 ? LESSER(due, policy->writes[0].ns + SYNC_AGE_NS) : due;
}
