#include "bindings.hpp"

namespace atpg {

void bind_signatures(nb::module_&) {}

}  // namespace atpg
