# Written by scripts/write_manifest.py from the method table. Do not edit.
name: napari-histeq
display_name: napari-histeq
visibility: public
categories:
- Image Processing
- Measurement
- Visualization
contributions:
  commands:
  - id: napari-histeq.enhance
    title: Enhance contrast
    python_name: napari_histeq.docks.enhance:EnhanceDock
  - id: napari-histeq.auto
    title: 'Auto: noise-aware'
    python_name: napari_histeq.docks.method:auto
  - id: napari-histeq.auto_local
    title: 'Auto local: the most detail'
    python_name: napari_histeq.docks.method:auto_local
  - id: napari-histeq.compare
    title: Compare methods
    python_name: napari_histeq.docks.compare:CompareDock
  - id: napari-histeq.metrics
    title: Metrics
    python_name: napari_histeq.docks.metrics:MetricsDock
  - id: napari-histeq.batch
    title: Batch
    python_name: napari_histeq.docks.batch_dock:BatchDock
  - id: napari-histeq.balanced
    title: 'Balanced: try this first'
    python_name: napari_histeq.docks.method:balanced
  - id: napari-histeq.bpheme
    title: 'BPHEME: maximum entropy'
    python_name: napari_histeq.docks.method:bpheme
  - id: napari-histeq.stretch
    title: 'Stretch: linear, as in ImageJ'
    python_name: napari_histeq.docks.method:stretch
  - id: napari-histeq.he
    title: 'HE: plain equalization'
    python_name: napari_histeq.docks.method:he
  - id: napari-histeq.sqrt_he
    title: 'Square-root HE: as in ImageJ'
    python_name: napari_histeq.docks.method:sqrt_he
  - id: napari-histeq.clahe
    title: 'CLAHE: local contrast'
    python_name: napari_histeq.docks.method:clahe
  - id: napari-histeq.match
    title: 'Match: to a reference'
    python_name: napari_histeq.docks.method:match
  - id: napari-histeq.bbhe
    title: 'BBHE: mean split'
    python_name: napari_histeq.docks.method:bbhe
  - id: napari-histeq.dsihe
    title: 'DSIHE: median split'
    python_name: napari_histeq.docks.method:dsihe
  - id: napari-histeq.mmbebhe
    title: 'MMBEBHE: best split'
    python_name: napari_histeq.docks.method:mmbebhe
  - id: napari-histeq.rmshe
    title: 'RMSHE: recursive mean split'
    python_name: napari_histeq.docks.method:rmshe
  - id: napari-histeq.rsihe
    title: 'RSIHE: recursive median split'
    python_name: napari_histeq.docks.method:rsihe
  - id: napari-histeq.bhepl
    title: 'BHEPL: mean plateau'
    python_name: napari_histeq.docks.method:bhepl
  - id: napari-histeq.bhepl_d
    title: 'BHEPL-D: median plateau'
    python_name: napari_histeq.docks.method:bhepl_d
  - id: napari-histeq.dqhepl
    title: 'DQHEPL: quartile plateaus'
    python_name: napari_histeq.docks.method:dqhepl
  - id: napari-histeq.che
    title: 'CHE: clipped'
    python_name: napari_histeq.docks.method:che
  - id: napari-histeq.mmsiche
    title: 'MMSICHE: median-mean plateau'
    python_name: napari_histeq.docks.method:mmsiche
  - id: napari-histeq.wthe
    title: 'WTHE: weighted, thresholded'
    python_name: napari_histeq.docks.method:wthe
  - id: napari-histeq.wthe_mean
    title: 'WTHE-mean: brightness-aware'
    python_name: napari_histeq.docks.method:wthe_mean
  - id: napari-histeq.rswhe_m
    title: 'RSWHE-M: weighted mean split'
    python_name: napari_histeq.docks.method:rswhe_m
  - id: napari-histeq.rswhe_d
    title: 'RSWHE-D: weighted median split'
    python_name: napari_histeq.docks.method:rswhe_d
  - id: napari-histeq.nmhe
    title: 'NMHE: detail-weighted'
    python_name: napari_histeq.docks.method:nmhe
  - id: napari-histeq.hmf
    title: 'HMF: modified histogram'
    python_name: napari_histeq.docks.method:hmf
  - id: napari-histeq.esihe
    title: 'ESIHE: exposure split'
    python_name: napari_histeq.docks.method:esihe
  - id: napari-histeq.r_esihe
    title: 'R-ESIHE: repeated exposure split'
    python_name: napari_histeq.docks.method:r_esihe
  - id: napari-histeq.rs_esihe
    title: 'RS-ESIHE: four exposure parts'
    python_name: napari_histeq.docks.method:rs_esihe
  - id: napari-histeq.sidcsihe
    title: 'SIDCSIHE: deviation split'
    python_name: napari_histeq.docks.method:sidcsihe
  - id: napari-histeq.rs_sidcsihe
    title: 'RS-SIDCSIHE: four deviation parts'
    python_name: napari_histeq.docks.method:rs_sidcsihe
  - id: napari-histeq.dhe
    title: 'DHE: valley split'
    python_name: napari_histeq.docks.method:dhe
  - id: napari-histeq.bpdhe
    title: 'BPDHE: peak split'
    python_name: napari_histeq.docks.method:bpdhe
  - id: napari-histeq.bpdfhe
    title: 'BPDFHE: fuzzy peak split'
    python_name: napari_histeq.docks.method:bpdfhe
  - id: napari-histeq.mmlsemhe
    title: 'MMLSEMHE: parts about their middles'
    python_name: napari_histeq.docks.method:mmlsemhe
  - id: napari-histeq.mwcvmhe
    title: 'MWCVMHE: Otsu''s parts'
    python_name: napari_histeq.docks.method:mwcvmhe
  - id: napari-histeq.open_balanced
    title: 'Balanced: keeps the brightness'
    python_name: napari_histeq.docks.menu_commands:open_balanced
  - id: napari-histeq.auto_contrast
    title: Auto contrast
    python_name: napari_histeq.docks.menu_commands:auto_contrast
  - id: napari-histeq.restore_contrast
    title: Restore contrast
    python_name: napari_histeq.docks.menu_commands:restore_contrast
  - id: napari-histeq.sample_moon
    title: Moon (low-contrast photograph)
    python_name: napari_histeq.samples:moon
  - id: napari-histeq.sample_nuclei
    title: Nuclei (synthetic 3D 12-bit stack)
    python_name: napari_histeq.samples:synthetic_nuclei
  - id: napari-histeq.write_ome_tiff
    title: Save as OME-TIFF
    python_name: napari_histeq.files.tiff.saving:write_ome_tiff
  widgets:
  - command: napari-histeq.enhance
    display_name: Enhance contrast
  - command: napari-histeq.auto
    display_name: 'Auto: noise-aware'
  - command: napari-histeq.auto_local
    display_name: 'Auto local: the most detail'
  - command: napari-histeq.compare
    display_name: Compare methods
  - command: napari-histeq.metrics
    display_name: Metrics
  - command: napari-histeq.batch
    display_name: Batch
  - command: napari-histeq.balanced
    display_name: 'Balanced: try this first'
  - command: napari-histeq.bpheme
    display_name: 'BPHEME: maximum entropy'
  - command: napari-histeq.stretch
    display_name: 'Stretch: linear, as in ImageJ'
  - command: napari-histeq.he
    display_name: 'HE: plain equalization'
  - command: napari-histeq.sqrt_he
    display_name: 'Square-root HE: as in ImageJ'
  - command: napari-histeq.clahe
    display_name: 'CLAHE: local contrast'
  - command: napari-histeq.match
    display_name: 'Match: to a reference'
  - command: napari-histeq.bbhe
    display_name: 'BBHE: mean split'
  - command: napari-histeq.dsihe
    display_name: 'DSIHE: median split'
  - command: napari-histeq.mmbebhe
    display_name: 'MMBEBHE: best split'
  - command: napari-histeq.rmshe
    display_name: 'RMSHE: recursive mean split'
  - command: napari-histeq.rsihe
    display_name: 'RSIHE: recursive median split'
  - command: napari-histeq.bhepl
    display_name: 'BHEPL: mean plateau'
  - command: napari-histeq.bhepl_d
    display_name: 'BHEPL-D: median plateau'
  - command: napari-histeq.dqhepl
    display_name: 'DQHEPL: quartile plateaus'
  - command: napari-histeq.che
    display_name: 'CHE: clipped'
  - command: napari-histeq.mmsiche
    display_name: 'MMSICHE: median-mean plateau'
  - command: napari-histeq.wthe
    display_name: 'WTHE: weighted, thresholded'
  - command: napari-histeq.wthe_mean
    display_name: 'WTHE-mean: brightness-aware'
  - command: napari-histeq.rswhe_m
    display_name: 'RSWHE-M: weighted mean split'
  - command: napari-histeq.rswhe_d
    display_name: 'RSWHE-D: weighted median split'
  - command: napari-histeq.nmhe
    display_name: 'NMHE: detail-weighted'
  - command: napari-histeq.hmf
    display_name: 'HMF: modified histogram'
  - command: napari-histeq.esihe
    display_name: 'ESIHE: exposure split'
  - command: napari-histeq.r_esihe
    display_name: 'R-ESIHE: repeated exposure split'
  - command: napari-histeq.rs_esihe
    display_name: 'RS-ESIHE: four exposure parts'
  - command: napari-histeq.sidcsihe
    display_name: 'SIDCSIHE: deviation split'
  - command: napari-histeq.rs_sidcsihe
    display_name: 'RS-SIDCSIHE: four deviation parts'
  - command: napari-histeq.dhe
    display_name: 'DHE: valley split'
  - command: napari-histeq.bpdhe
    display_name: 'BPDHE: peak split'
  - command: napari-histeq.bpdfhe
    display_name: 'BPDFHE: fuzzy peak split'
  - command: napari-histeq.mmlsemhe
    display_name: 'MMLSEMHE: parts about their middles'
  - command: napari-histeq.mwcvmhe
    display_name: 'MWCVMHE: Otsu''s parts'
  sample_data:
  - command: napari-histeq.sample_moon
    key: moon
    display_name: Moon (low-contrast photograph)
  - command: napari-histeq.sample_nuclei
    key: nuclei
    display_name: Nuclei (synthetic 3D 12-bit stack)
  writers:
  - command: napari-histeq.write_ome_tiff
    display_name: OME-TIFF
    layer_types:
    - image*
    - labels*
    filename_extensions:
    - .ome.tif
    - .ome.tiff
  submenus:
  - id: napari-histeq/methods
    label: Histogram equalization
  - id: napari-histeq/methods/noise-aware
    label: Noise-aware
  - id: napari-histeq/methods/mean-preserving
    label: Mean-preserving
  - id: napari-histeq/methods/classic
    label: Classic
  - id: napari-histeq/methods/split_histogram
    label: Split histogram
  - id: napari-histeq/methods/plateau_limit
    label: Plateau limit
  - id: napari-histeq/methods/weighted
    label: Weighted
  - id: napari-histeq/methods/exposure
    label: Exposure
  - id: napari-histeq/methods/dynamic
    label: Dynamic
  - id: napari-histeq/methods/multilevel
    label: Multilevel
  menus:
    napari/layers/filter:
    - submenu: napari-histeq/methods
    napari/layers/visualize:
    - command: napari-histeq.auto_contrast
    - command: napari-histeq.restore_contrast
    napari/layers/measure:
    - command: napari-histeq.metrics
    - command: napari-histeq.compare
    napari-histeq/methods:
    - command: napari-histeq.enhance
      group: 1_start@1
    - command: napari-histeq.auto
      group: 1_start@2
    - command: napari-histeq.auto_local
      group: 1_start@3
    - command: napari-histeq.compare
      group: 1_start@4
    - command: napari-histeq.metrics
      group: 1_start@5
    - command: napari-histeq.batch
      group: 1_start@6
    - submenu: napari-histeq/methods/noise-aware
      group: 2_families@0
    - submenu: napari-histeq/methods/mean-preserving
      group: 2_families@2
    - submenu: napari-histeq/methods/classic
      group: 2_families@4
    - submenu: napari-histeq/methods/split_histogram
      group: 2_families@9
    - submenu: napari-histeq/methods/plateau_limit
      group: 2_families@14
    - submenu: napari-histeq/methods/weighted
      group: 2_families@19
    - submenu: napari-histeq/methods/exposure
      group: 2_families@25
    - submenu: napari-histeq/methods/dynamic
      group: 2_families@30
    - submenu: napari-histeq/methods/multilevel
      group: 2_families@33
    napari-histeq/methods/noise-aware:
    - command: napari-histeq.auto
      group: methods@0
    - command: napari-histeq.auto_local
      group: methods@1
    napari-histeq/methods/mean-preserving:
    - command: napari-histeq.open_balanced
      group: methods@2
    - command: napari-histeq.bpheme
      group: methods@3
    napari-histeq/methods/classic:
    - command: napari-histeq.stretch
      group: methods@4
    - command: napari-histeq.he
      group: methods@5
    - command: napari-histeq.sqrt_he
      group: methods@6
    - command: napari-histeq.clahe
      group: methods@7
    - command: napari-histeq.match
      group: methods@8
    napari-histeq/methods/split_histogram:
    - command: napari-histeq.bbhe
      group: methods@9
    - command: napari-histeq.dsihe
      group: methods@10
    - command: napari-histeq.mmbebhe
      group: methods@11
    - command: napari-histeq.rmshe
      group: methods@12
    - command: napari-histeq.rsihe
      group: methods@13
    napari-histeq/methods/plateau_limit:
    - command: napari-histeq.bhepl
      group: methods@14
    - command: napari-histeq.bhepl_d
      group: methods@15
    - command: napari-histeq.dqhepl
      group: methods@16
    - command: napari-histeq.che
      group: methods@17
    - command: napari-histeq.mmsiche
      group: methods@18
    napari-histeq/methods/weighted:
    - command: napari-histeq.wthe
      group: methods@19
    - command: napari-histeq.wthe_mean
      group: methods@20
    - command: napari-histeq.rswhe_m
      group: methods@21
    - command: napari-histeq.rswhe_d
      group: methods@22
    - command: napari-histeq.nmhe
      group: methods@23
    - command: napari-histeq.hmf
      group: methods@24
    napari-histeq/methods/exposure:
    - command: napari-histeq.esihe
      group: methods@25
    - command: napari-histeq.r_esihe
      group: methods@26
    - command: napari-histeq.rs_esihe
      group: methods@27
    - command: napari-histeq.sidcsihe
      group: methods@28
    - command: napari-histeq.rs_sidcsihe
      group: methods@29
    napari-histeq/methods/dynamic:
    - command: napari-histeq.dhe
      group: methods@30
    - command: napari-histeq.bpdhe
      group: methods@31
    - command: napari-histeq.bpdfhe
      group: methods@32
    napari-histeq/methods/multilevel:
    - command: napari-histeq.mmlsemhe
      group: methods@33
    - command: napari-histeq.mwcvmhe
      group: methods@34
