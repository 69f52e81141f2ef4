/// The summary, the within transformation and the cross products of a long panel, from one read.
///
/// Products keep their digits only if the effects are out and the variables are about orthonormal,
/// which takes a read of its own to achieve. So a pilot of a few rows gives rough effects and a
/// rough mixing, and the products are corrected afterwards.
#pragma once

#include "panel/sample.hpp"

namespace phtt::core {

/// As sample_of. The sample has its `products` too, if it is full and so long that a pilot pays.
SamplePtr sample_with_products(Panel panel, Model model);

}  // namespace phtt::core
