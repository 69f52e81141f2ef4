/// Registers the core's functions in the Python extension module.
#pragma once

#include <pybind11/pybind11.h>

namespace phtt::python {

void register_functions(pybind11::module_& module);

}  // namespace phtt::python
