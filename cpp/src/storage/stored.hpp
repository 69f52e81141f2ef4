/// What a stored fit or stored moments hold.
#pragma once

#include "phtt/storage.hpp"
#include "storage/container.hpp"

namespace phtt::core {

/// Both throw unless the fit or the moments are whole, and agree with the description.
Container to_container(Stored stored);
Stored from_container(Container container);

}  // namespace phtt::core
