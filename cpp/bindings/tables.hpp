/// Registers the steps from a long table to a grid in the Python extension module.
#pragma once

#include <pybind11/pybind11.h>

namespace phtt::python {

void register_tables(pybind11::module_& module);

}  // namespace phtt::python
