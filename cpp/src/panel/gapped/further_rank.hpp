/// The degrees of freedom that further effects take in a panel with gaps or categories.
#pragma once

#include "panel/sample.hpp"

namespace phtt::core {

/// The rank of all effects on the sample's observed cells, less that of its individual and time
/// effects. The units form `groups` groups that share no period. Where the exact rank would take
/// longer than a fit, it is a count that misses only rare dependences, and so errs upwards.
Index further_rank_of(const Sample& sample, Index groups);

}  // namespace phtt::core
