#include "functions.hpp"
#include "tables.hpp"

PYBIND11_MODULE(_core, module) {
  phtt::python::register_functions(module);
  phtt::python::register_tables(module);
}
