#include "functions.hpp"
#include "tables.hpp"

// The indirection expands PHTT_MODULE, which the build sets for each instruction set.
#define PHTT_DEFINE_MODULE(name) PYBIND11_MODULE(name, module)

PHTT_DEFINE_MODULE(PHTT_MODULE) {
  phtt::python::register_functions(module);
  phtt::python::register_tables(module);
}
