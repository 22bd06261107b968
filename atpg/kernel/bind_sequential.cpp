#include "bindings.hpp"

namespace atpg {

void bind_sequential(nb::module_&) {}

}  // namespace atpg
