"""What a trade allows of its product, by subject. Each function takes a field's name and yields `model.Allowed`.

`fields` says which field has which comparison. Start at `attributes.compare_attribute`, the plainest.
"""
