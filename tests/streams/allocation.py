"""Makes allocations fail under a processor, as they do when the machine's memory runs out."""

from contextlib import ExitStack, contextmanager
from functools import wraps
from unittest.mock import patch
from weakref import WeakSet

from sole import Index, Watches
from sole.index.state import IndexState
from streams.processor import answers, building, changes, pages, replies, routing, standing

_METHODS = {
    Index: "__init__ add_many remove_many update_edges close traffic stats distance",
    IndexState: "add update remove tally top",
    Watches: "add_sum add_top add_stats remove changes",
}
_FUNCTIONS = {
    routing: "parse_record",
    changes: "assemble_graph",
    building: "encode_definition",
    pages: "encode_value",
    answers: "encode_sum encode_top encode_trip",
    replies: "encode_receipt encode_error",
    standing: "encode_sum encode_top",
}
SITES = {
    f"{owner.__name__.rpartition('.')[2]}.{name}": (owner, name)
    for owner, names in (_METHODS | _FUNCTIONS).items()
    for name in names.split()
}
"""The calls that can be made to fail, by name."""


class AllocationError(MemoryError):
    pass


@contextmanager
def failing_allocations(fails):
    """`fails(site)` is asked before and after each call, so a failure may leave its effect.

    An index or its watches, once struck, are torn: every later call on them fails too.
    """
    torn = WeakSet()

    def failing(site, call, is_method):
        def strike(arguments):
            if is_method and arguments[0] in torn:
                raise AllocationError(f"{site}, since an earlier call failed")
            if fails(site):
                if is_method:
                    torn.add(arguments[0])
                raise AllocationError(site)

        @wraps(call)
        def failing_call(*arguments, **options):
            strike(arguments)
            result = call(*arguments, **options)
            strike(arguments)
            return result

        return failing_call

    with ExitStack() as patches:
        for site, (owner, name) in SITES.items():
            call = failing(site, getattr(owner, name), owner in _METHODS)
            patches.enter_context(patch.object(owner, name, call))
        yield
