#include "sequential.hpp"

#include <cstring>
#include <numeric>
#include <tuple>

#include "node_queue.hpp"

namespace atpg {
namespace {

// Here a value is two bits, "is 0" and "is 1", so that X is neither.
constexpr uint8_t kIsZero = 1, kIsOne = 2;

constexpr uint8_t rails_of(uint8_t bit) { return bit == kX ? 0 : kIsZero << bit; }
constexpr uint8_t bit_of(uint8_t rails) { return rails ? rails >> 1 : kX; }
constexpr uint8_t inverted(uint8_t rails, bool invert) { return (rails * 5 >> invert) & 3; }

bool at_earlier_site(const Fault& first, const Fault& second) {
    return std::tie(first.node, first.pin) < std::tie(second.node, second.pin);
}

}  // namespace

// One thread's scratch space, and the steps of a group through it.
template <class Mask>
class GroupRunner {
public:
    ATPG_INLINE explicit GroupRunner(SequentialSimulation& simulation)
        : simulation_(simulation),
          circuit_(simulation.circuit_),
          values_(kConstants + circuit_.size()),
          slots_(circuit_.size()),
          first_injections_(circuit_.size(), kNone),
          queue_(circuit_.size()) {
        for (uint8_t rails = 0; rails < kConstants; ++rails)
            values_[rails] = {{Mask::filled(rails & kIsZero), Mask::filled(rails & kIsOne)}};
    }

    // `reference` holds the reference machine's value of every node, cycle by cycle.
    ATPG_INLINE void run(FaultGroup& group, const uint8_t* reference, std::span<const uint8_t> restarts) {
        live_ = load(group.live);
        for (size_t place = group.injections.size(); place--;)
            first_injections_[group.injections[place].node] = uint32_t(place);
        for (size_t cycle = 0; cycle < restarts.size() && any(live_); ++cycle) {
            reference_ = reference + cycle * circuit_.size();
            if (!restarts[cycle]) restore_state(group);
            group.state_nodes.clear();
            group.state_words.clear();
            activate(group);
            record(group, propagate(group), simulation_.cycles_done_ + int64_t(cycle));
            for (Node node : differing_) slots_[node] = 0;
            differing_.clear();
        }
        for (const Injection& injection : group.injections) first_injections_[injection.node] = kNone;
        std::memcpy(group.live, &live_, sizeof live_);
        std::erase_if(group.injections, [&](const Injection& injection) {
            Word needed = 0;
            for (int word = 0; word < Mask::kWords; ++word)
                needed |= (injection.stuck_at[0][word] | injection.stuck_at[1][word]) & group.live[word];
            return !needed;
        });
    }

private:
    struct Value {
        Mask is[2];
    };
    static constexpr uint32_t kConstants = 3;  // the first values: X, 0 and 1 in every lane
    static constexpr size_t kValueWords = 2 * Mask::kWords;

    static ATPG_INLINE Mask load(const Word* words) {
        Mask mask;
        std::memcpy(&mask, words, sizeof mask);
        return mask;
    }

    ATPG_INLINE const Value& value(Node node) const { return values_[slots_[node] ? slots_[node] : reference_[node]]; }

    // Values lie in the order in which they arise, which keeps a cycle's few in the first-level cache.
    ATPG_INLINE Value& place_for(Node node) {
        if (!slots_[node]) {
            slots_[node] = kConstants + uint32_t(differing_.size());
            differing_.push_back(node);
        }
        return values_[slots_[node]];
    }

    ATPG_INLINE void restore_state(const FaultGroup& group) {
        for (size_t place = 0; place < group.state_nodes.size(); ++place) {
            std::memcpy(&place_for(group.state_nodes[place]), &group.state_words[place * kValueWords], sizeof(Value));
            queue_.push(group.state_nodes[place]);
        }
    }

    ATPG_INLINE void activate(const FaultGroup& group) {
        for (const Injection& injection : group.injections) queue_.push(injection.node);
    }

    static ATPG_INLINE void inject(Value& signal, const Injection& injection) {
        const Mask zero = load(injection.stuck_at[0]), one = load(injection.stuck_at[1]);
        signal = {{(signal.is[0] & ~one) | zero, (signal.is[1] & ~zero) | one}};
    }

    ATPG_INLINE Value evaluate(Node node, const FaultGroup& group) const {
        size_t next = first_injections_[node];
        const auto is_injected = [&](uint32_t pin) {
            return next < group.injections.size() && group.injections[next].node == node &&
                   group.injections[next].pin == pin;
        };
        Value result = circuit_.is_gate(node) ? values_[kIsOne] : value(node);
        const bool is_xor = circuit_.operation(node) == Operation::Xor;
        uint32_t pin = 0;
        for (Literal literal : circuit_.fanin(node)) {
            const Value& source = value(node_of(literal));
            Value input{{source.is[is_inverted(literal)], source.is[!is_inverted(literal)]}};
            if (is_injected(pin)) inject(input, group.injections[next++]);
            if (is_xor && pin)
                result = {{(result.is[0] & input.is[0]) | (result.is[1] & input.is[1]),
                           (result.is[0] & input.is[1]) | (result.is[1] & input.is[0])}};
            else
                result = {{result.is[0] | input.is[0], result.is[1] & input.is[1]}};
            ++pin;
        }
        if (is_injected(kNone)) inject(result, group.injections[next]);
        return result;
    }

    // Returns the lanes that show at an output.
    ATPG_INLINE Mask propagate(FaultGroup& group) {
        Mask shown = Mask::filled(false);
        while (!queue_.empty()) {
            const Node node = queue_.pop();
            const Value result = evaluate(node, group);
            const Value& expected = values_[reference_[node]];
            if (!any(((result.is[0] ^ expected.is[0]) | (result.is[1] ^ expected.is[1])) & live_)) {
                slots_[node] = 0;
            } else if (!circuit_.is_output(node)) {
                place_for(node) = result;
                queue_.push_readers(circuit_, node);
            } else if (circuit_.column(node) < simulation_.output_count()) {
                shown |= (result.is[0] & expected.is[1]) | (result.is[1] & expected.is[0]);
            } else {
                const size_t flip_flop = circuit_.column(node) - simulation_.output_count();
                group.state_nodes.push_back(circuit_.inputs()[simulation_.input_count() + flip_flop]);
                group.state_words.resize(group.state_words.size() + kValueWords);
                std::memcpy(&group.state_words[group.state_words.size() - kValueWords], &result, sizeof result);
            }
        }
        return shown & live_;
    }

    ATPG_INLINE void record(const FaultGroup& group, const Mask& shown, int64_t cycle) {
        live_ &= ~shown;
        for (int word = 0; word < Mask::kWords; ++word)
            for (Word lanes = shown.words[word]; lanes; lanes &= lanes - 1)
                simulation_.first_detections_[group.faults[64 * word + std::countr_zero(lanes)]] = cycle;
    }

    Mask live_;
    SequentialSimulation& simulation_;
    const Circuit& circuit_;
    const uint8_t* reference_ = nullptr;
    std::vector<Value> values_;
    std::vector<uint32_t> slots_;  // where in values_ a node's value is, or 0 if it is the reference's
    std::vector<uint32_t> first_injections_;
    std::vector<Node> differing_;
    NodeQueue queue_;
};

SequentialSimulation::SequentialSimulation(const Circuit& circuit, size_t flip_flops, std::span<const int64_t> faults,
                                           std::span<const int64_t> present, uint8_t initial, Resources resources)
    : circuit_(circuit),
      flip_flops_(flip_flops),
      initial_(initial),
      resources_(resources.fitted_to(words_for(faults.size()))),
      first_detections_(faults.size(), -1) {
    require(flip_flops <= std::min(circuit.inputs().size(), circuit.outputs().size()), "too many flip-flops");
    require(initial <= kX, "the initial value is not 0, 1 or 2");
    require(faults.empty() || present.empty(), "faults are graded against a fault-free machine");
    state_.assign(flip_flops, rails_of(initial));
    for (int64_t fault : present) present_.push_back(circuit.fault(fault));
    std::stable_sort(present_.begin(), present_.end(), at_earlier_site);
    form_groups(faults);
}

void SequentialSimulation::form_groups(std::span<const int64_t> faults) {
    std::vector<size_t> order(faults.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](size_t first, size_t second) { return faults[first] < faults[second]; });
    for (size_t rank = 0; rank < order.size(); ++rank) {
        const size_t lane = rank % size_t(resources_.vector_width);
        if (lane == 0) groups_.emplace_back();
        FaultGroup& group = groups_.back();
        const Fault fault = circuit_.fault(faults[order[rank]]);
        if (lane == 0 || group.injections.back().node != fault.node || group.injections.back().pin != fault.pin)
            group.injections.push_back({fault.node, fault.pin, {}});
        group.injections.back().stuck_at[fault.stuck_at][lane / 64] |= Word(1) << lane % 64;
        group.live[lane / 64] |= Word(1) << lane % 64;
        group.faults.push_back(order[rank]);
    }
}

void SequentialSimulation::step_reference(const uint8_t* inputs, uint8_t* values) {
    const size_t ports = input_count();
    for (size_t column = 0; column < circuit_.inputs().size(); ++column)
        values[circuit_.inputs()[column]] = column < ports ? rails_of(inputs[column]) : state_[column - ports];
    auto fault = present_.begin();
    const auto at_site = [&](Node node, uint32_t pin, uint8_t rails) {
        for (; fault != present_.end() && fault->node == node && fault->pin == pin; ++fault)
            rails = rails_of(fault->stuck_at);
        return rails;
    };
    for (Node node = 0; node < circuit_.size(); ++node) {
        const bool is_xor = circuit_.operation(node) == Operation::Xor;
        uint8_t result = circuit_.is_gate(node) ? kIsOne : values[node];
        uint32_t pin = 0;
        for (Literal literal : circuit_.fanin(node)) {
            const uint8_t input = at_site(node, pin, inverted(values[node_of(literal)], is_inverted(literal)));
            if (is_xor && pin)
                result = input ? inverted(result, input == kIsOne) : 0;
            else
                result = (result & input) | ((result | input) & kIsZero);
            ++pin;
        }
        values[node] = at_site(node, kNone, result);
    }
    for (size_t flip_flop = 0; flip_flop < flip_flops_; ++flip_flop)
        state_[flip_flop] = values[circuit_.outputs()[output_count() + flip_flop]];
}

std::vector<uint8_t> SequentialSimulation::run(std::span<const uint8_t> inputs, std::span<const uint8_t> restarts) {
    const size_t cycles = restarts.size();
    require(inputs.size() == cycles * input_count(), "the rows do not fit the inputs");
    require(std::all_of(inputs.begin(), inputs.end(), [](uint8_t bit) { return bit <= kX; }), "a bit is not 0, 1 or 2");
    std::vector<uint8_t> reference(cycles * circuit_.size()), outputs;
    for (size_t cycle = 0; cycle < cycles; ++cycle) {
        if (restarts[cycle]) state_.assign(flip_flops_, rails_of(initial_));
        uint8_t* values = reference.data() + cycle * circuit_.size();
        step_reference(inputs.data() + cycle * input_count(), values);
        for (Node node : circuit_.outputs().first(output_count())) outputs.push_back(bit_of(values[node]));
    }
    Tasks tasks(groups_.size());
    dispatch(resources_, tasks, true, [&]<class Logic>() ATPG_INLINE_LAMBDA {
        if constexpr (std::is_same_v<Logic, ThreeValued<Logic::Mask::kWords>>) {
            GroupRunner<typename Logic::Mask> runner(*this);
            for (size_t group; tasks.take(group);) runner.run(groups_[group], reference.data(), restarts);
        }
    });
    cycles_done_ += int64_t(cycles);
    return outputs;
}

}  // namespace atpg
