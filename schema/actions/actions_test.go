package actions_test

import (
	"fmt"
	"os"
	"testing"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/schema/actions"
)

// "make generate" writes both files.
func TestCommittedFilesMatchTheCatalog(t *testing.T) {
	for _, file := range []string{"schema.json", "../../docs/actions.md"} {
		if err := actions.Catalog().CheckDrift(Must(os.ReadFile(file))); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
}

func ExampleCatalog() {
	type Export struct {
		Rows int `json:"rows"`
	}
	catalog, err := actions.Catalog().With(schema.Define[Export]("report.export", "A report was exported."))
	if err != nil {
		panic(err)
	}
	fmt.Println(len(catalog.Names()) - len(actions.Catalog().Names()))
	// Output: 1
}
