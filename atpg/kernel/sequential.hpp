// Three-valued simulation over clock cycles, with one fault in each lane of a vector.
//
// The circuit's last `flip_flops` inputs are the state, and its last `flip_flops` outputs the next state. The
// reference machine runs first. Each group of faults then follows only where it differs from that machine, as
// in PROOFS (Niermann, Cheng and Patel, 1992). Faults that are neighbours share a group, and so most events.
#pragma once

#include <vector>

#include "dispatch.hpp"
#include "packed.hpp"

namespace atpg {

// The faults of one group at one site. Lane i is bit i % 64 of word i / 64.
struct Injection {
    Node node;
    uint32_t pin;
    Word stuck_at[2][8];
};

struct FaultGroup {
    std::vector<size_t> faults;          // each lane's place in the caller's list
    std::vector<Injection> injections;   // sorted by node, then pin, so a node's output comes last
    Word live[8] = {};                   // the lanes not yet detected
    std::vector<Node> state_nodes;       // the flip-flops that differ from the reference machine
    std::vector<Word> state_words;       // and their values
};

class SequentialSimulation {
public:
    // `present` are faults of the reference machine itself. Of two at one site, the later holds.
    SequentialSimulation(const Circuit& circuit, size_t flip_flops, std::span<const int64_t> faults,
                         std::span<const int64_t> present, uint8_t initial, Resources resources);

    size_t input_count() const { return circuit_.inputs().size() - flip_flops_; }
    size_t output_count() const { return circuit_.outputs().size() - flip_flops_; }

    // Carries on for one cycle for each row of `inputs`; where `restarts` is set, from the initial state.
    // Returns the reference machine's outputs, which are read before the clock.
    std::vector<uint8_t> run(std::span<const uint8_t> inputs, std::span<const uint8_t> restarts);

    // For each fault, the first cycle in which an output is 0 in one machine and 1 in the other, or -1.
    const std::vector<int64_t>& first_detections() const { return first_detections_; }

private:
    template <class Mask>
    friend class GroupRunner;

    void form_groups(std::span<const int64_t> faults);
    void step_reference(const uint8_t* inputs, uint8_t* values);

    const Circuit& circuit_;
    size_t flip_flops_;
    uint8_t initial_;
    Resources resources_;
    std::vector<Fault> present_;
    std::vector<uint8_t> state_;
    std::vector<FaultGroup> groups_;
    std::vector<int64_t> first_detections_;
    int64_t cycles_done_ = 0;
};

}  // namespace atpg
