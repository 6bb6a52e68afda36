package audittest_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
	"github.com/slogtrail/slogtrail/slogaudit/audittest"
)

// spy is a test that only notes its failures.
type spy struct {
	testing.TB
	failures string
	end      func()
}

func (s *spy) Errorf(format string, args ...any) { s.failures += fmt.Sprintf(format, args...) }
func (s *spy) Cleanup(f func())                  { s.end = f }
func (*spy) Helper()                             {}

func TestAViolationFailsTheTest(t *testing.T) {
	s := &spy{}
	rec := audittest.New(s, audittest.Options{})
	rec.Logger().With("audit", true).Info("", "action", "auth.reject", "token", "x")
	s.end()
	Contains(t, s.failures, "auth.reject", "token not_allowed")
	if err := rec.Emit(context.Background(), ""); !errors.Is(err, slogaudit.ErrInvalid) {
		t.Errorf("got %v, want ErrInvalid", err)
	}
}

func TestExpectShowsWhatDiffers(t *testing.T) {
	s := &spy{}
	rec := audittest.New(s, audittest.Options{})
	rec.Logger().Info("ordinary")
	limit := schema.Change[int]{Before: 1, After: 2}
	rec.Logger().Info("raised", actions.APIKeyRateLimitOverrideChange.Success(actions.APIKeyRateLimitOverrideChangeDetails{RateLimit: limit}))
	want := schema.Event{Action: "api_key.rate_limit_override_change", Outcome: schema.Success, Details: map[string]any{"rateLimit": limit}}
	rec.Expect(want)
	Equal(t, "failures", s.failures, "")
	want.Msg = "lowered"
	rec.Expect(want)
	Contains(t, s.failures, "lowered", "raised")
}

func ExampleRecorder() {
	var t testing.TB = &spy{} // in a test, its *testing.T
	rec := audittest.New(t, audittest.Options{})

	// The code under test logs as it would in production.
	rec.Logger().Info("key issued", actions.APIKeyCreate.Success(actions.APIKeyCreateDetails{KeyID: "k-1"}))

	rec.Expect(schema.Event{Action: "api_key.create", Outcome: schema.Success, Details: map[string]any{"keyId": "k-1"}})
	fmt.Println(rec.Events()[0].Details)
	// Output: map[keyId:k-1]
}
