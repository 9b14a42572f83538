from sole.numeric._store import NumericStore

class MergingStore(NumericStore):
    def merged_store(self, queries: int) -> NumericStore | None: ...
