package shipper

import (
	"strings"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestWhatBecomesOfEachEvent(t *testing.T) {
	names := map[fate]string{delivered: "delivered", unsent: "unsent", held: "held", deadLetter: "dead"}
	for name, c := range map[string]struct {
		calls  string // in order: A accepts and R refuses the event with that number
		failed bool
		want   string // for the batch's three events
	}{
		"a plain success":                         {"", false, "delivered delivered delivered"},
		"a plain failure":                         {"", true, "unsent unsent unsent"},
		"a failure half-way":                      {"A0", true, "delivered unsent unsent"},
		"all are refused":                         {"R0 R1 R2", false, "held held held"},
		"an acceptance after the refusals":        {"R0 R1 A2", false, "dead dead delivered"},
		"the order of the answers counts":         {"R1 R2 A0", false, "delivered dead dead"},
		"an acceptance after it, then a failure":  {"R0 A1", true, "dead delivered unsent"},
		"a success accepts the unmentioned":       {"R1 R2", false, "delivered dead dead"},
		"a failure accepts nothing":               {"R0", true, "held unsent unsent"},
		"one refusal at the end":                  {"A0 A1 R2", false, "delivered delivered dead"},
		"one refusal at the end of a failure":     {"A0 A1 R2", true, "delivered delivered held"},
		"two refusals at the end":                 {"A0 R1 R2", false, "delivered held held"},
		"one refusal at each end":                 {"R0 A1 R2", false, "dead delivered dead"},
		"one refusal at each end, and a failure":  {"R0 A1 R2", true, "dead delivered held"},
		"the last word on an event is what holds": {"R0 R1 R2 A0", false, "delivered dead dead"},
	} {
		b := &Batch{Events: make([]Event, 3)}
		for call := range strings.FieldsSeq(c.calls) {
			if i := int(call[1] - '0'); call[0] == 'A' {
				b.Accept(i)
			} else {
				b.Refuse(i, "400")
			}
		}
		var got []string
		for _, f := range b.fates(c.failed) {
			got = append(got, names[f])
		}
		Equal(t, name, strings.Join(got, " "), c.want)
	}
}

func TestARefusalOfABatchOfOneProvesNothing(t *testing.T) {
	b := &Batch{Events: make([]Event, 1)}
	b.Refuse(0, "400")
	Equal(t, "fate", b.fates(false), []fate{held})
}

func TestAnEventIsRepeatedOnlyWhenAPlainRetryCannotHelp(t *testing.T) {
	Equal(t, "after a first attempt that got nowhere", nothingHeld.next(false), heldOnce)
	Equal(t, "after a first attempt that delivered some", nothingHeld.next(true), heldAgain)
	Equal(t, "after a second", heldOnce.next(false), heldAgain)
	Equal(t, "from then on", heldAgain.next(false), heldAgain)
}
