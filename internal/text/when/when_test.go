package when

import (
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestTime(t *testing.T) {
	now := time.Date(2026, 4, 1, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"90d": "2026-01-01T12:00:00Z", "1.5d": "2026-03-31T00:00:00Z", "1w12h": "2026-03-25T00:00:00Z", " 15m ": "2026-04-01T11:45:00Z",
		"2026-01-31": "2026-01-31T00:00:00Z", "2026-01-31t09:00:00z": "2026-01-31T09:00:00Z", "2026-01-31 09:00+02:00": "2026-01-31T07:00:00Z",
		"2026-01-31T09:00:00 02:00": "2026-01-31T07:00:00Z",
	} {
		Equal(t, text, Must(Time(text, now)).UTC().Format(time.RFC3339), want)
	}
	for _, text := range []string{"", "0", "90", "-1h", "01/02/2026", "2026-02-30", "2026-01-31 09:00", "99999999999d", "1y"} {
		_, err := Time(text, now)
		Fails(t, err, "ambiguous")
	}
}

func TestMonthsAreNeverTakenForMinutes(t *testing.T) {
	_, err := Time("6M", time.Now())
	Fails(t, err, "months or minutes")
	Fails(t, CheckRemoval("6m"), "180d")
	Check(t, CheckRemoval("1h30m"))
}
