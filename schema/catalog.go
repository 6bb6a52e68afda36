package schema

import (
	"errors"
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/internal/event/catalog"
)

// Catalog is an immutable set of actions. Every catalog also holds the audit.*
// actions, which only slogtrail itself can log.
type Catalog struct {
	compiled
}

// compiled holds the plans. The rest of slogtrail reads them with catalog.Of.
type compiled = catalog.Opaque

// NewCatalog returns a catalog of the given actions, or every fault in them: a
// bad, repeated or reserved name; an open type; a string named like a secret;
// one field name with two types.
func NewCatalog(actions ...Definition) (*Catalog, error) {
	return new(Catalog).With(actions...)
}

// With returns a new catalog of c's actions and the given ones.
func (c *Catalog) With(actions ...Definition) (*Catalog, error) {
	plans := slices.DeleteFunc(slices.Clone(c.plans()), (*catalog.Plan).Own)
	for _, a := range actions {
		if a == nil {
			return nil, errors.New("schema: an action is nil")
		}
		plans = append(plans, a.plan())
	}
	return build(plans)
}

func build(plans []*catalog.Plan) (*Catalog, error) {
	c, err := catalog.New(plans)
	if err != nil {
		return nil, fmt.Errorf("schema: %w", err)
	}
	return &Catalog{catalog.Hide(c)}, nil
}

// Names returns the names of the actions, sorted.
func (c *Catalog) Names() []string {
	var names []string
	for _, p := range c.plans() {
		names = append(names, p.Name)
	}
	return names
}

func (c *Catalog) plans() []*catalog.Plan { return catalog.Of(c).Plans() }
