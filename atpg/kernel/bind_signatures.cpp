// What random testing and self-test need of the kernel.
#include "bindings.hpp"
#include "diagrams.hpp"
#include "signatures.hpp"

namespace atpg {
namespace {

using namespace nb::literals;

auto sign(const Simulation& simulation, ArrayIn<int64_t> faults, ArrayIn<Word, 3> masks) {
    require(masks.shape(0) == simulation.circuit.outputs().size() && masks.shape(2) == kSpanWords,
            "the masks need one span for each output and signature bit");
    const size_t bits = masks.shape(1);
    return to_array(without_gil([&] { return span_signatures(simulation, span_of(faults), {masks.data(), bits}); }),
                    {spans_of(simulation.patterns), faults.size() + 1, words_for(bits)});
}

auto draw(const Diagrams& self, Edge function, size_t words, size_t levels, uint64_t seed) {
    return to_array(without_gil([&] { return self.draw(function, words, levels, seed); }), {words, levels});
}

}  // namespace

void bind_signatures(nb::module_& module) {
    module.attr("SPAN_WORDS") = kSpanWords;
    module.def("span_signatures", sign, "simulation"_a, "faults"_a, "masks"_a);

    module.attr("MAX_LEVELS") = kMaxLevels;
    nb::class_<Diagrams>(module, "Diagrams")
        .def(nb::init<uint32_t, uint64_t>(), "node_limit"_a, "work_limit"_a)
        .def("variable", &Diagrams::variable, "level"_a)
        .def("conjunction", &Diagrams::conjunction, "first"_a, "second"_a)
        .def("parity", &Diagrams::parity, "first"_a, "second"_a)
        .def("probability", &Diagrams::probability, "first"_a, "second"_a)
        .def("draw", draw, "function"_a, "words"_a, "levels"_a, "seed"_a)
        .def_prop_ro("size", &Diagrams::size)
        .def_prop_ro("work", &Diagrams::work);
}

}  // namespace atpg
