/// Panel regression with heterogeneous time trends: the whole public API.
///
/// Every function may be called from several threads at once. None prints, exits, keeps state or
/// writes to the caller's data. They throw InvalidInput, Cancelled or std::bad_alloc,
/// and save and load also std::system_error.
#pragma once

#include "phtt/bootstrap.hpp"
#include "phtt/criteria.hpp"
#include "phtt/estimators.hpp"
#include "phtt/fit.hpp"
#include "phtt/inference.hpp"
#include "phtt/interpretation.hpp"
#include "phtt/long_table.hpp"
#include "phtt/moments.hpp"
#include "phtt/panel.hpp"
#include "phtt/robustness.hpp"
#include "phtt/runtime.hpp"
#include "phtt/storage.hpp"
#include "phtt/treatment.hpp"
