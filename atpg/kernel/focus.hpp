// The part of the circuit that bears on one fault: the gates that lead to an output that the fault leads to.
// With a gate it holds that gate's inputs, so the rest can be left out of implication and simulation.
#pragma once

#include <vector>

#include "circuit.hpp"

namespace atpg {

class Focus {
public:
    // Neighbouring outputs share a bit. That admits some gates too many, and makes the test one instruction.
    explicit Focus(const Circuit& circuit) : outputs_reached_(circuit.size()) {
        for (Node node = circuit.size(); node-- > 0;) {
            if (circuit.is_output(node))
                outputs_reached_[node] = Word(1) << (Word(63) * circuit.column(node) / circuit.outputs().size());
            for (Reader reader : circuit.readers(node)) outputs_reached_[node] |= outputs_reached_[reader.node];
        }
        for (Word& outputs : outputs_reached_) outputs |= kEveryNode;
    }

    bool contains(Node node) const { return outputs_reached_[node] & outputs_; }
    void narrow_to(Node node) { outputs_ = outputs_reached_[node] & ~kEveryNode; }
    void widen() { outputs_ = kEveryNode; }

private:
    static constexpr Word kEveryNode = Word(1) << 63;

    std::vector<Word> outputs_reached_;
    Word outputs_ = kEveryNode;
};

}  // namespace atpg
