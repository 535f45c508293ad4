blueprint:
  name: Connect equipment to Loadstone
  description: >-
    Gives a Loadstone board the readings of a meter, solar panels or one device, and carries out
    its commands. Make one automation for each, and fill in only what that equipment has. The
    home's file names it with `preset = "home-assistant"` and the same topic. Needs the MQTT
    integration.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    topic:
      name: Topic
      description: The `topic` beside the preset in the home's file, such as `ha/boiler`.
      selector:
        text:
    board_id:
      name: Board id
      description: The `id` in the home's file.
      default: home
      selector:
        text:

    device:
      name: Readings of a device or of solar panels
      input:
        power:
          name: Power
          description: Positive while a device draws power, or panels produce. Several are added.
          default: []
          selector: &sensors
            entity:
              multiple: true
              filter:
                domain: [sensor, number, input_number]
        invert_power:
          name: The power has the opposite sign
          default: false
          selector:
            boolean:
        temperature:
          name: Temperature
          default: []
          selector: &sensor
            entity:
              filter:
                domain: [sensor, number, input_number]
        temperature_silence_min:
          name: Minutes of silence after which the thermometer counts as dead
          default: 65
          selector: &minutes
            number: {min: 1, max: 1440, mode: box}
        charge:
          name: Charge of the car or battery, in percent
          default: []
          selector: *sensor
        plug:
          name: Whether the car is plugged in
          default: []
          selector:
            entity:
              filter:
                domain: [binary_sensor, sensor, input_boolean]
        plugged_states:
          name: Its states that mean plugged in
          default: ["on"]
          selector: &texts
            text:
              multiple: true
        unplugged_states:
          name: Its states that mean unplugged
          description: Any other state, such as an error, says nothing about the plug.
          default: ["off"]
          selector: *texts

    controls:
      name: Controls
      input:
        switch:
          name: Switch
          description: On while the equipment should run.
          default: []
          selector:
            entity:
              filter:
                domain: [switch, input_boolean]
        number:
          name: Number for amps or watts
          description: >-
            In A, W, kW or %. If it cannot go below zero, the select must give the direction.
          default: []
          selector:
            entity:
              filter:
                domain: [number, input_number]
        invert_number:
          name: The number is positive for discharging
          default: false
          selector:
            boolean:
        rated_w:
          name: Watts at 100%, for a number in percent
          default: 0
          selector:
            number: {min: 0, max: 50000, mode: box}
        select:
          name: Select for modes
          default: []
          selector:
            entity:
              filter:
                domain: [select, input_select]
        run_option:
          name: Its option to run or charge
          default: ""
          selector: &text
            text:
        stop_option:
          name: Its option to stop or hold
          default: ""
          selector: *text
        discharge_option:
          name: Its option to discharge
          description: If empty, the option to balance the meter is used.
          default: ""
          selector: *text
        follow_option:
          name: Its option to balance the meter
          description: A battery's normal mode, often called self-use.
          default: ""
          selector: *text

    fallback:
      name: When the board is offline or silent
      input:
        safe_on:
          name: Leave the switch on
          description: Only if the equipment has its own thermostat, and the fuse can bear it.
          default: false
          selector:
            boolean:
        safe_number:
          name: Value of the number, in its own unit
          default: 0
          selector:
            number: {min: -50000, max: 50000, step: any, mode: box}
        safe_option:
          name: Option of the select
          description: If empty, the option to balance the meter, or else the one to stop.
          default: ""
          selector: *text
        silence_s:
          name: Seconds without a command that count as silence
          description: More than twice the device's `refresh_s`.
          default: 90
          selector:
            number: {min: 20, max: 10800, mode: box}

    meter:
      name: Readings of the grid meter
      collapsed: true
      input:
        grid:
          name: Grid power, or import only
          default: []
          selector: *sensor
        grid_export:
          name: Export, if the meter gives it apart
          default: []
          selector: *sensor
        invert_grid:
          name: The meter's import is negative
          default: false
          selector:
            boolean:
        l1: {name: L1 power or current, default: [], selector: *sensor}
        l2: {name: L2 power or current, default: [], selector: *sensor}
        l3: {name: L3 power or current, default: [], selector: *sensor}
        l1_export: {name: L1 export if given apart, default: [], selector: *sensor}
        l2_export: {name: L2 export if given apart, default: [], selector: *sensor}
        l3_export: {name: L3 export if given apart, default: [], selector: *sensor}
        volts:
          name: The home's `volts`, for sensors of current
          default: 230
          selector:
            number: {min: 100, max: 260, mode: box}
        meter_silence_min:
          name: Minutes of silence after which the meter counts as dead
          default: 2
          selector: *minutes

# Readings must not wait for a slow control, nor commands for a queue of readings.
mode: parallel
max: 100

trigger_variables:
  topic: !input topic
  board_id: !input board_id

triggers:
  - &command
    trigger: mqtt
    id: command
    topic: "{{ topic.strip().rstrip('/') }}/set"
  - &offline
    trigger: mqtt
    id: offline
    topic: "loadstone/{{ board_id | trim }}/status"
    payload: offline
  - {trigger: homeassistant, event: start, id: start}
  - {trigger: event, event_type: automation_reloaded, id: start}
  - {trigger: time_pattern, seconds: /10, id: repeat}
  - {trigger: state, entity_id: !input power, id: reading}
  - {trigger: state, entity_id: !input plug, id: reading}
  - {trigger: state, entity_id: !input grid, id: reading}
  - {trigger: state, entity_id: !input grid_export, id: reading}

variables:
  power: !input power
  invert_power: !input invert_power
  temperature: !input temperature
  temperature_silence_min: !input temperature_silence_min
  charge: !input charge
  plug: !input plug
  plugged_states: !input plugged_states
  unplugged_states: !input unplugged_states
  switch: !input switch
  number: !input number
  invert_number: !input invert_number
  rated_w: !input rated_w
  select: !input select
  run_option: !input run_option
  stop_option: !input stop_option
  discharge_option: !input discharge_option
  follow_option: !input follow_option
  safe_on: !input safe_on
  safe_number: !input safe_number
  safe_option: !input safe_option
  silence_s: !input silence_s
  meter:
    grid: [!input grid, !input grid_export]
    l1: [!input l1, !input l1_export]
    l2: [!input l2, !input l2_export]
    l3: [!input l3, !input l3_export]
  invert_grid: !input invert_grid
  volts: !input volts
  meter_silence_min: !input meter_silence_min
  # "Run actions" has no trigger, and sends the readings.
  cause: "{{ trigger.get('id', 'reading') }}"

actions:
  - if: "{{ cause in ('reading', 'repeat') }}"
    then:
      # A meter's sensors change one after another.
      - delay: 0.2
      - variables:
          # What is unknown is left out. The board then keeps the last value until it expires.
          readings: |-
            {% set out = namespace(pairs=[]) %}
            {% set watts = {'W': 1, 'kW': 1000, 'A': volts} %}
            {% macro add_power(key, plus, minus, inverted) %}
              {% set sum = namespace(w=0, known=plus != []) %}
              {% for sensor in plus + minus %}
                {% set factor = watts.get(state_attr(sensor, 'unit_of_measurement')) %}
                {% if factor and is_number(states(sensor)) %}
                  {% set value = states(sensor) | float * factor %}
                  {% set sum.w = sum.w + (-(value | abs) if sensor in minus else -value if inverted else value) %}
                {% else %}
                  {% set sum.known = false %}
                {% endif %}
              {% endfor %}
              {% set out.pairs = out.pairs + ([(key, sum.w | round | int)] if sum.known else []) %}
            {% endmacro %}
            {% macro age_s(entities, field) -%}
              {% set times = expand(entities | select | list) | map(attribute=field) | list -%}
              {{ (now() - times | max).total_seconds() if times else 1000000 }}
            {%- endmacro %}

            {# Repeated, a power from before the last switching would pass for one after it.
               The slowest plugs report every 300 s, so after that it has not changed. #}
            {% set switched_s = age_s([switch, number, select], 'last_changed') | float %}
            {% if switched_s > 330 or age_s(power, 'last_reported') | float < switched_s %}
              {{ add_power('power', power, [], invert_power) }}
            {% endif %}

            {# For the same reason, a meter's old values are repeated only before they expire. #}
            {% set meter_s = age_s(meter.values() | sum(start=[]), 'last_reported') | float %}
            {% if meter_s < 10 or 40 < meter_s < meter_silence_min * 60 %}
              {% for key, (plus, minus) in meter.items() %}
                {{ add_power(key, [plus] | select | list, [minus] | select | list, invert_grid) }}
              {% endfor %}
            {% endif %}

            {% if temperature and is_number(states(temperature))
                  and age_s([temperature], 'last_reported') | float < temperature_silence_min * 60 %}
              {% set degrees = states(temperature) | float %}
              {% set celsius = {'°F': (degrees - 32) / 1.8, 'K': degrees - 273.15}
                               .get(state_attr(temperature, 'unit_of_measurement'), degrees) %}
              {% set out.pairs = out.pairs + [('temperature', celsius | round(2))] %}
            {% endif %}
            {% if charge and is_number(states(charge)) %}
              {% set out.pairs = out.pairs + [('charge', states(charge) | float | round(1))] %}
            {% endif %}
            {% if plug and states(plug) in plugged_states + unplugged_states %}
              {% set out.pairs = out.pairs + [('connected', states(plug) in plugged_states)] %}
            {% endif %}
            {{ dict(out.pairs) }}
      - if: "{{ readings != {} }}"
        then:
          - action: mqtt.publish
            data:
              topic: "{{ topic.strip().rstrip('/') }}"
              payload: "{{ readings | to_json }}"
      - stop: The readings are sent.

  - condition: template
    value_template: "{{ [switch, number, select] | select | list != [] }}"
  - variables:
      command: >-
        {% set given = trigger.get('payload_json') %}
        {{ given if given is mapping else {} }}
      safe:
        "on": "{{ safe_on }}"
        value: "{{ safe_number }}"
        option: "{{ safe_option or follow_option or stop_option }}"
      options:
        run: "{{ run_option }}"
        stop: "{{ stop_option }}"
        discharge: "{{ discharge_option or follow_option }}"
        follow: "{{ follow_option }}"
      # The board's guard counts on what it commands, so a half measure would be worse than none.
      mistake: |-
        {% set unit = number and state_attr(number, 'unit_of_measurement') %}
        {% if cause != 'command' or command.get('mode') == 'release' %}
        {% elif command.get('mode') not in options or command.get('power_w', 0) is not number %}
          The message is no command of the preset home-assistant.
        {% elif 'power_w' in command and not number %}
          The board sets a power, but there is no number. Choose one, or set `takes` in the home's file.
        {% elif 'power_w' not in command and not (switch or select) %}
          The board sets no power, and there is no switch or select. Check `takes` in the home's file.
        {% elif select and (run_option not in (state_attr(select, 'options') or [run_option])
                            or stop_option not in (state_attr(select, 'options') or [stop_option])) %}
          The select lacks the option to run or the one to stop.
        {% elif 'power_w' in command and has_value(number) %}
          {% if unit not in ('A', 'W', 'kW') and not (unit == '%' and rated_w) %}
            The number must be in A, W or kW, or in % with its watts at 100%.
          {% elif state_attr(number, 'min') > 0 and not (switch or select) %}
            The number cannot go to zero. Choose a switch or a select that stops the equipment.
          {% endif %}
        {% endif %}
      wanted: |-
        {% if cause != 'command' or mistake or command.mode == 'release' %}
          {{ safe }}
        {% else %}
          {% set want = namespace(mode=command.mode, value=none) %}
          {% set power_w = command.get('power_w', 0) %}
          {% if want.mode == 'follow' and not (select and follow_option) %}
            {% set want.mode = 'run' if power_w > 0 else 'discharge' if power_w < 0 else 'stop' %}
          {% endif %}
          {% if 'power_w' not in command or want.mode == 'follow' %}
          {% elif not has_value(number) %}
            {% set want.mode = 'stop' %}
          {% else %}
            {% set value = {'A': command.get('current_a', power_w / volts), 'W': power_w,
                            'kW': power_w / 1000, '%': power_w * 100 / (rated_w or 1)}
                           [state_attr(number, 'unit_of_measurement')] %}
            {% set lowest = state_attr(number, 'min') %}
            {% set want.value = (-value if invert_number else value) if lowest < 0 else value | abs %}
            {# Neither more than the board allowed, nor the other direction. #}
            {% if 0 <= lowest and (want.value < lowest or value < 0 and not (select and options.discharge)) %}
              {% set want.mode = 'stop' %}
              {% set want.value = 0 %}
            {% endif %}
          {% endif %}
          {{ {'on': want.mode != 'stop', 'value': want.value, 'option': options[want.mode] or stop_option} }}
        {% endif %}
  - if: "{{ mistake != '' }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "loadstone {{ topic }}"
          title: "Loadstone cannot control {{ topic }}"
          message: "{{ mistake }}"

  # Each stage lasts until its time is up, and a newer message ends them all. The second repairs
  # what an older run, held up by slow equipment, has done after the first.
  - repeat:
      for_each: >-
        {{ [(none, silence_s), (safe, 0)] if cause == 'start'
           else [(wanted, 10), (wanted, silence_s - 10), (safe, 0)] if cause == 'command'
           else [(safe, 10), (safe, 0)] }}
      sequence:
        - variables:
            want: "{{ repeat.item[0] }}"
        - parallel:
            - sequence:
                - wait_for_trigger: [*command, *offline]
                  timeout: "{{ repeat.item[1] }}"
                - if: "{{ wait.trigger is not none and (cause != 'offline' or wait.trigger.id == 'command') }}"
                  then:
                    - stop: A newer message has taken over.
            - sequence:
                - condition: template
                  value_template: "{{ want is not none }}"
                - if: "{{ switch != [] and not want.on and states(switch) != 'off' }}"
                  then:
                    - action: homeassistant.turn_off
                      continue_on_error: true
                      target: {entity_id: "{{ switch }}"}
                - variables:
                    # In the number's own steps and range, and rounded towards zero.
                    value: |-
                      {% if number and has_value(number) and want.value is not none %}
                        {% set step = state_attr(number, 'step') or 1 %}
                        {% set stepped = ((want.value / step) | round(6) | int * step) | round(6) %}
                        {{ ([state_attr(number, 'min'), stepped, state_attr(number, 'max')] | sort)[1] }}
                      {% endif %}
                    select_first: "{{ not want.on or want.option == follow_option }}"
                - if: "{{ select_first }}"
                  then:
                    - &choose
                      if: "{{ select != [] and want.option != '' and states(select) != want.option | string }}"
                      then:
                        - action: "{{ select.split('.')[0] }}.select_option"
                          target: {entity_id: "{{ select }}"}
                          data: {option: "{{ want.option }}"}
                  continue_on_error: true
                # If the number cannot be set, the equipment is not started.
                - continue_on_error: true
                  sequence:
                    - if: "{{ value is number and states(number) | float != value }}"
                      then:
                        - action: "{{ number.split('.')[0] }}.set_value"
                          target: {entity_id: "{{ number }}"}
                          data: {value: "{{ value }}"}
                    - if: "{{ not select_first }}"
                      then: [*choose]
                    - if: "{{ switch != [] and want.on and states(switch) != 'on' }}"
                      then:
                        - action: homeassistant.turn_on
                          target: {entity_id: "{{ switch }}"}
