package schema_test

import (
	"testing"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// The public constants are spelled out for the reader, so they could drift from what the encoder writes.
func TestTheConstantsAreThoseOfTheFormat(t *testing.T) {
	Equal(t, "outcomes", []schema.Outcome{schema.Success, schema.Failure, schema.Denied}, []schema.Outcome{event.Success, event.Failure, event.Denied})

	rules := []string{schema.RuleNotAllowed, schema.RuleWrongType, schema.RuleInvalid, schema.RuleMissing, schema.RuleTruncated, schema.RuleRedacted}
	Equal(t, "rules", rules, []string{event.NotAllowed, event.WrongType, event.Invalid, event.Missing, event.Truncated, event.Redacted})

	var inSchema []string
	for _, rule := range gjson.GetBytes(actions.Catalog().JSONSchema(), "properties.violations.items.properties.rule.enum").Array() {
		inSchema = append(inSchema, rule.Str)
	}
	Equal(t, "rules in the JSON Schema", inSchema, rules)
}
