load_from:
  - python_module:
      module_name: cp_assets.definitions
      location_name: cp_assets
